// Verilator's model of the wrapper, with its clock and its handshakes.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "Vfront.h"

constexpr int kPatienceClocks = 10000;

struct Board : Vfront {
    Board()
    {
        rst = 1;
        tick();
        rst = 0;
        s_axi_wstrb = 0xf;
        s_axi_bready = s_axi_rready = m_axis_tready = 1;
    }

    // Inputs change while the clock is low.
    void tick()
    {
        eval();
        clk = 1;
        eval();
        clk = 0;
    }

    // Runs up to the clock in which `signal` is high, and not through it.
    void await(const CData &signal)
    {
        eval();
        for (int clocks = 0; !signal; clocks++) {
            if (clocks == kPatienceClocks) {
                std::fputs("the core does not answer\n", stderr);
                std::exit(1);
            }
            tick();
            eval();
        }
    }

    void offer(CData &valid, const CData &ready)
    {
        valid = 1;
        await(ready);
        tick();
        valid = 0;
    }
};

inline Board &board()
{
    static Board &instance = *new Board;
    return instance;
}
