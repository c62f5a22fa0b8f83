// The board: either wrapper in simulation, with one bus access or one vector at a time.
#include "board.h"

#include "simulation.h"

uint32_t board_read(uint32_t offset)
{
    Board &b = board();
    b.s_axi_araddr = offset;
    b.offer(b.s_axi_arvalid, b.s_axi_arready);
    b.await(b.s_axi_rvalid);
    const uint32_t value = b.s_axi_rdata;
    b.tick();
    return value;
}

void board_write(uint32_t offset, uint32_t value)
{
    Board &b = board();
    b.s_axi_awaddr = offset;
    b.s_axi_wdata = value;
    // The wrapper takes address and data in the same clock.
    b.s_axi_wvalid = 1;
    b.offer(b.s_axi_awvalid, b.s_axi_awready);
    b.s_axi_wvalid = 0;
    b.await(b.s_axi_bvalid);
    b.tick();
}

void board_transmit(uint32_t symbols, int matrix, uint32_t tuser, int8_t *samples)
{
    Board &b = board();
    b.s_axis_tdata = symbols;
    b.s_axis_tid = matrix;
    b.s_axis_tuser = tuser;
    b.offer(b.s_axis_tvalid, b.s_axis_tready);
    for (bool is_last = false; !is_last; b.tick()) {
        b.await(b.m_axis_tvalid);
        for (unsigned rail = 0; rail < sizeof b.m_axis_tdata; rail++)
            *samples++ = static_cast<int8_t>(b.m_axis_tdata >> 8 * rail);
        is_last = b.m_axis_tlast;
    }
}
