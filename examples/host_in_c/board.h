/* What the host needs of its hardware. Here board.cpp provides it, by simulating the Verilog. */
#ifndef BOARD_INCLUDED
#define BOARD_INCLUDED

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One access to the wrapper's AXI4-Lite registers. */
uint32_t board_read(uint32_t offset);
void board_write(uint32_t offset, uint32_t value);

/* Sends one beat on s_axis, and collects the vector from m_axis: I then Q for each antenna. */
void board_transmit(uint32_t symbols, int matrix, uint32_t tuser, int8_t *samples);

/* Only with a solver, from system_board.cpp. */

/* Sends a set on s_axis_channel, for the block with this number. An entry has I in its low 16 bits. */
void board_send_set(const uint32_t *entries, int count, uint8_t block);

/* Lets these clocks pass, and calls `handler` whenever irq is high. */
void board_wait(int clocks, void (*handler)(void));

#ifdef __cplusplus
}
#endif

#endif
