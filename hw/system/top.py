"""The system block's top level."""

from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring

from beamforge.hw.instance import instance_of, pass_through
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.solver.top import Solver, solver_signature
from beamforge.hw.system.blocks import BlockMatcher
from beamforge.hw.system.core import SteeredCore, steered_signature
from beamforge.hw.system.ports import LEAD_CLOCKS, hosted_module, hosted_signature, system_signature
from beamforge.hw.system.sets import SetGate
from beamforge.hw.target import Family
from beamforge.hw.verilog import to_verilog
from beamforge.model.design import Design
from beamforge.model.solver import set_length


class HostedSystem(wiring.Component):
    """The system block, with a second source of images and with a pulse for each event.

    Args:
        design: Its parameters.
        core, solver: Each a component, or the name of its Verilog module.

    Ports:
        s_axis_channel, regulariser, s_axis, m_axis, on_miss, clear, image_number: As on the system block.
        saturated, coef_error, channel_error, missed: Likewise.
        uses_host: The images come from `s_axis_coef`, and all sets are dropped. A change empties the idle
            bank, and stops both sources for 3 clocks.
        s_axis_coef: As on the precoder. `tuser` is taken with the last beat. If its bit 0 is high, the bits
            above name the image's block. Otherwise the next block takes the image.
        miss, clip: A pulse for each block that goes without its own image, and each vector that was clipped.
    """

    def __init__(self, design: Design, core: SteeredCore | str, solver: Solver | str) -> None:
        self._design, self._core, self._solver = design, core, solver
        super().__init__(hosted_signature(design))

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self._design
        m.submodules.sets = sets = SetGate(set_length(design) // SolverShape.of(design).beat_entries)
        m.submodules.blocks = blocks = BlockMatcher()
        core: Any = self._core
        solver: Any = self._solver
        if isinstance(core, str):
            core = steered_signature(design).create(path=("core",))
            m.submodules.core = instance_of(str(self._core), core)
        else:
            m.submodules.core = core
        if isinstance(solver, str):
            solver = solver_signature(design).create(path=("solver",))
            m.submodules.solver = instance_of(str(self._solver), solver, sets.aborts)
        else:
            m.submodules.solver = ResetInserter(sets.aborts)(solver)

        self._connect_sets(m, sets, solver, blocks)
        self._connect_images(m, sets, solver.m_axis_coef, blocks, core.s_axis_coef)
        self._connect_vectors(m, blocks, core)
        causes = {
            "saturated": core.is_clipping,
            # The image of a damaged set is dropped before the core sees it.
            "coef_error": core.is_faulty | sets.is_damaged & sets.is_open,
            "channel_error": sets.is_damaged,
            "missed": blocks.miss,
        }
        for name, cause in causes.items():
            m.d.sync += getattr(self, name).eq(getattr(self, name) & ~self.clear | cause)
        m.d.comb += [self.miss.eq(blocks.miss), self.clip.eq(core.clip)]
        return m

    def _connect_sets(self, m: Module, sets: SetGate, solver: Any, blocks: BlockMatcher) -> None:
        offered, channel = self.s_axis_channel, solver.s_axis_channel
        m.d.comb += [
            sets.valid.eq(offered.tvalid),
            sets.last.eq(offered.tlast),
            sets.offered_number.eq(offered.tuser),
            offered.tready.eq(sets.ready),
            channel.tdata.eq(offered.tdata),
            channel.tlast.eq(offered.tlast),
            channel.tvalid.eq(sets.solver_valid),
            sets.solver_ready.eq(channel.tready),
            solver.regulariser.eq(self.regulariser),
            sets.next_block.eq(blocks.next_block),
            sets.has_blocks.eq(blocks.has_blocks),
            blocks.is_solving.eq(sets.is_solving),
            blocks.solving_number.eq(sets.number),
        ]
        m.d.sync += blocks.cuts.eq(sets.aborts & sets.is_solving)

    def _connect_images(self, m: Module, sets: SetGate, solved: Any, blocks: BlockMatcher, port: Any) -> None:
        hosted, used_host, from_host = self.s_axis_coef, Signal(), Signal()
        is_steady = (self.uses_host == used_host) & ~blocks.flushes
        m.d.sync += [
            used_host.eq(self.uses_host),
            blocks.flushes.eq(self.uses_host != used_host),
            from_host.eq(self.uses_host & is_steady),
            sets.is_open.eq(~self.uses_host & is_steady),
        ]
        from_solver = sets.is_open & sets.is_solving
        m.d.comb += [
            port.tdata.eq(Mux(from_host, hosted.tdata, solved.tdata)),
            port.tlast.eq(Mux(from_host, hosted.tlast, solved.tlast)),
            port.tvalid.eq(from_host & hosted.tvalid | from_solver & solved.tvalid),
            hosted.tready.eq(from_host & port.tready),
            solved.tready.eq(port.tready),
            sets.image_ends.eq(from_solver & solved.tvalid & solved.tready & solved.tlast),
            blocks.loads.eq(port.tvalid & port.tready),
            blocks.loads_last.eq(port.tlast),
            blocks.loaded_number.eq(Mux(from_host, hosted.tuser[1:], sets.number)),
            blocks.is_for_any.eq(from_host & ~hosted.tuser[0]),
        ]

    def _connect_vectors(self, m: Module, blocks: BlockMatcher, core: Any) -> None:
        symbols = self.s_axis
        wiring.connect(m, core.steering, blocks.core)
        wiring.connect(m, core.m_axis, wiring.flipped(self.m_axis))
        if "tid" in symbols.signature.members:
            m.d.comb += core.s_axis.tid.eq(symbols.tid)
        m.d.comb += [
            core.s_axis.tdata.eq(symbols.tdata),
            core.s_axis.tuser.eq(symbols.tuser[0]),
            core.s_axis.tvalid.eq(symbols.tvalid),
            symbols.tready.eq(core.s_axis.tready),
            blocks.arrives.eq(symbols.tvalid & symbols.tready & symbols.tuser[0]),
            blocks.arriving_number.eq(symbols.tuser[1:]),
            blocks.on_miss.eq(self.on_miss),
            self.image_number.eq(blocks.image_number),
        ]


class System(wiring.Component):
    """Solver and precoder as one block for a radio: channel estimates and symbols go in, samples come out.
    Sets and blocks are numbered, so a set that is late, damaged or never sent costs only its own block.

    This is the Amaranth component, in the `sync` domain.

    Args:
        design: Its parameters, with `solver_lanes` above 0.
        dsps: The most hard multipliers in the core. None uses them wherever they save logic.
        family: "ecp5" names the vendor's multiplier cell. "generic" and "ice40" write plain `*` operators.

    Ports:
        s_axis_channel: AXI4-Stream of sets of channel estimates, as on the solver. `tuser` is the number of
            the set's block. It is taken with the first beat, and counts modulo 256.
        regulariser: κ in squared steps of the input, unsigned. It is taken with a set's first beat.
        s_axis: AXI4-Stream of symbols, as on the precoder. Bit 0 of `tuser` starts a block, and the bits
            above are that block's number.
        m_axis: AXI4-Stream of samples, as on the precoder.
        on_miss: What a block does whose own image is not ready: 0 waits, 1 keeps the image before, and 2 or
            3 sends zeros. A block that waits gives up, and sends zeros, once a later block's image is ready.
        clear: Lowers the four flags, and touches nothing else. An event in the same clock wins.
        image_number: The number of the image in use.
        saturated: A sample was clipped since reset or `clear`.
        coef_error: An image was dropped as faulty since then, as that of a damaged set is.
        channel_error: A set had the wrong length since then.
        missed: A block went without its own image since then.

    Attributes:
        latency: Counted from a vector on `s_axis` to its first beat on `m_axis`, with no stall.
        set_cycles: A set is in time if it is offered so many clocks before its block, and then never stalls.
        dsps: The hard multipliers of core and solver.
    """

    def __init__(self, design: Design, *, dsps: int | None = None, family: Family = "generic") -> None:
        solver, core = Solver(design, family=family), SteeredCore(design, dsps=dsps, family=family)
        super().__init__(system_signature(design))
        self.design, self.latency, self.dsps = design, core.latency, core.dsps + solver.dsps
        self.set_cycles = solver.set_cycles + LEAD_CLOCKS
        self._hosted = HostedSystem(design, core, solver)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.hosted = hosted = self._hosted
        for path, member, outer in self.signature.flatten(self):
            inner = getattr(hosted, path[0])
            inner = getattr(inner, path[1]) if path[1:] else inner
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        return m


class _SystemShell(wiring.Component):
    """Makes the Verilog `module` of a `HostedSystem` a `System`."""

    def __init__(self, design: Design, module: str, latency: int) -> None:
        self._design, self._module, self.latency = design, module, latency
        super().__init__(system_signature(design))

    def elaborate(self, platform: Any) -> Module:
        m, hosted = Module(), hosted_signature(self._design).create(path=("hosted",))
        pass_through(self, hosted)
        m.submodules.hosted = instance_of(self._module, hosted)
        return m


# The Verilog's comments are made of it.
_SystemShell.__doc__ = System.__doc__


def system_verilog(design: Design, name: str, *, core: str, solver: str, latency: int) -> str:
    """The system block of the core called `name`. It instantiates the Verilog modules `core` and `solver`."""
    shell, hosted = _SystemShell(design, hosted_module(name), latency), HostedSystem(design, core, solver)
    return to_verilog(shell, f"{name}__system") + to_verilog(hosted, hosted_module(name))
