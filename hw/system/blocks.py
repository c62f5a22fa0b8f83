"""Which block gets the image in the idle bank, and what the others do."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.system.core import STEERING
from beamforge.hw.system.ports import NUMBER_BITS, OnMiss, is_before


class BlockMatcher(wiring.Component):
    """Gives the image in the core's idle bank to the block with its number, or drops it.

    Every answer to the core is worked out a clock ahead, so that no comparison holds a vector up.

    Ports:
        core: The core's steering.
        arrives, arriving_number: A pulse: the core takes the first vector of the block with this number.
        loads, loads_last: A pulse: the core takes a beat of an image, and that is its last.
        loaded_number, is_for_any: With the last beat, the image's block, or that the next one will do.
        is_solving, solving_number: The set whose image comes after the one in the bank.
        cuts: A pulse: the rest of the image that is loading will never come.
        flushes: A pulse drops whatever the bank holds.
        next_block, has_blocks: The first block that has not begun, once any has come.
        on_miss, image_number: As on the system block.
        miss: Pulses for a block that starts without its own image.
    """

    def __init__(self) -> None:
        numbers = ("arriving_number", "loaded_number", "solving_number")
        inputs = ("arrives", "loads", "loads_last", "is_for_any", "is_solving", "cuts", "flushes")
        super().__init__(
            {"core": In(STEERING), "on_miss": In(2)}
            | {name: In(NUMBER_BITS) for name in numbers}
            | {name: In(1) for name in inputs}
            | {"next_block": Out(NUMBER_BITS), "has_blocks": Out(1)}
            | {"image_number": Out(NUMBER_BITS), "miss": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, core, next_block = Module(), self.core, self.next_block
        switches = core.starts & core.takes_image
        with m.If(self.arrives):
            m.d.sync += [next_block.eq(self.arriving_number), self.has_blocks.eq(1)]
        with m.Elif(core.starts):
            m.d.sync += next_block.eq(next_block + 1)

        number, is_for_any = Signal(NUMBER_BITS, name="bank_number"), Signal(name="bank_is_for_any")
        is_used, is_partial = Signal(name="bank_is_used"), Signal(name="bank_is_partial")
        with m.If(self.loads):
            m.d.sync += [is_used.eq(1), is_partial.eq(~self.loads_last)]
            m.d.sync += [number.eq(self.loaded_number), is_for_any.eq(self.is_for_any)]
        with m.If(switches | core.drops_image):
            m.d.sync += [is_used.eq(0), is_partial.eq(0)]

        # Sets come in the order of their blocks, so an image far ahead of the next set has a wrong number.
        # It would keep the bank from all blocks up to that one. One block ahead, it only overtook a late set.
        lead = (number - self.solving_number)[:NUMBER_BITS]
        is_late, is_stray, drops = Signal(), Signal(), Signal()
        is_numbered = core.has_image & ~is_for_any
        m.d.sync += [
            is_late.eq(is_numbered & self.has_blocks & is_before(number, next_block)),
            is_stray.eq(is_numbered & self.is_solving & ~lead[-1] & lead[1:].any()),
            core.drops_image.eq(drops & ~switches & ~core.drops_image),
        ]
        m.d.comb += drops.eq(
            core.has_image & (is_late | is_stray) | self.cuts & is_partial | self.flushes & is_used
        )

        stays = core.has_image & ~drops & ~core.drops_image & ~switches
        matches = Mux(self.arrives, self.arriving_number == number, next_block == number)
        is_own = stays & (is_for_any | matches)
        # Behind a later block's image, the own one cannot come any more.
        is_hopeless = stays & ~self.arrives & ~is_before(number, next_block)
        keeps, has_used_one = Signal(), Signal()
        m.d.sync += [
            core.takes_image.eq(is_own),
            core.may_start.eq(is_own | is_hopeless | (self.on_miss != OnMiss.WAIT)),
            keeps.eq(self.on_miss == OnMiss.KEEP),
            self.miss.eq(core.starts & ~core.takes_image),
        ]
        m.d.comb += core.is_silent.eq(~core.takes_image & ~(keeps & has_used_one))
        with m.If(switches):
            m.d.sync += [self.image_number.eq(next_block), has_used_one.eq(1)]
        return m
