// What the board has more with front__system_axil: an estimator's stream, and an interrupt.
#include "board.h"
#include "simulation.h"

void board_send_set(const uint32_t *entries, int count, uint8_t block)
{
    Board &b = board();
    b.s_axis_channel_tuser = block;
    for (int entry = 0; entry < count; entry++) {
        b.s_axis_channel_tdata = entries[entry];
        b.s_axis_channel_tlast = entry == count - 1;
        b.offer(b.s_axis_channel_tvalid, b.s_axis_channel_tready);
    }
}

void board_wait(int clocks, void (*handler)(void))
{
    for (Board &b = board(); clocks > 0; clocks--) {
        b.tick();
        if (b.irq)
            handler();
    }
}
