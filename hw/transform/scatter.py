"""For addressed rows: from the stored rows in the array's order to all B beams in the IFFT's."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, Pipeline, Term
from beamforge.hw.comments import describe
from beamforge.hw.mac.array import result_signature
from beamforge.hw.target import Target
from beamforge.hw.transform.ifft import frame_signature
from beamforge.model.design import Design
from beamforge.model.golden.folding import reachable_lanes, row_index_bits

_STAGES_PER_CLOCK = 2


class ScatterStage(NamedTuple):
    design: Design
    target: Target
    dsps: int = 0


@dataclass
class _Packet:
    """The header runs a clock ahead of the `sample`, so that each selection is known in good time."""

    present: Term
    header: Value  # its slot, and above that the bits of its lane that are still to be routed on
    sample: Term
    lanes: set[int]  # those that it can be bound for


class Scatter(wiring.Component):
    """Routes each stored row to its beam's place in the IFFT's input, with zeros between.

    In any clock the units' lanes must rise strictly. A butterfly network then has no conflicts, and
    needs log₂ `units` two-way selections per lane at most, where a crossbar needs `units`.

    Args:
        stage: Of a design with addressed rows.

    Ports:
        i: The MAC array's rows, each with its beam.
        o: Frames of all beams in the IFFT's order, `latency` clocks later.
    """

    def __init__(self, stage: ScatterStage) -> None:
        design = stage.design
        super().__init__(
            {"i": In(result_signature(design)), "o": Out(frame_signature(design.data_bits, design.lanes))}
        )
        self._design, self._p = design, Pipeline(stage.target)
        self._frames = Frames(self._p, self.i.valid, design.cycles_per_vector)
        packets = self._route(self._fan_out())
        samples = (
            self._reorder(packets) if design.cycles_per_vector > 1 else _packets_or_zero(self._p, packets)
        )
        self.latency = samples[0].time
        self._p.m.d.comb += [
            port.eq(sample.value) for port, sample in zip(self.o.samples, samples, strict=True)
        ]
        self._p.m.d.comb += self.o.valid.eq(self._frames.report("output_valid", self.latency))

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def _fan_out(self) -> list[_Packet | None]:
        """Settle the upper lane bits, which takes no selection: a position has only one source."""
        p, lanes, units = self._p, self._design.lanes, len(self.i.samples)
        lane_bits, routed_bits = lanes.bit_length() - 1, (units - 1).bit_length()
        packets: list[_Packet | None] = [None] * lanes
        for unit, reach in enumerate(reachable_lanes(self._design)):
            target = self.i.targets[unit]
            index = p.control(f"unit{unit}_index", Cat(target[bit] for bit in row_index_bits(self._design)))
            # The units' own pipelines are not reset, so `live` only counts inside a frame.
            live = p.control(f"unit{unit}_live", self.i.live[unit] & self.i.valid)
            sample = p.at(p.register(f"unit{unit}_sample", Term.of(self.i.samples[unit].as_value(), 0)), 2)
            header = Cat(index[lane_bits:], index[:routed_bits])
            for position in range(unit, lanes, 1 << routed_bits):
                if bound_for := {lane for lane in reach if lane >> routed_bits == position >> routed_bits}:
                    here = live & (index[routed_bits:lane_bits] == position >> routed_bits)
                    present = p.wire(f"at{position}_present", Term.of(here, 1))
                    packets[position] = _Packet(present, header, sample, bound_for)
        return packets

    def _route(self, packets: list[_Packet | None]) -> list[_Packet]:
        for bit in reversed(range((len(self.i.samples) - 1).bit_length())):
            p, before = self._p.child(f"route{bit}"), packets
            packets = [_merge(p, position, bit, before) for position in range(len(before))]
            # The last stages lead straight into the lanes' buffers.
            ends_clock = bit > 0 and bit % _STAGES_PER_CLOCK == 0
            if ends_clock:
                packets = [each and _registered(p, f"at{place}", each) for place, each in enumerate(packets)]
            describe(
                p.m, "Routes the rows towards their lanes, by one bit of the lane's number.", int(ends_clock)
            )
        return [packet for packet in packets if packet is not None]

    def _reorder(self, packets: list[_Packet]) -> list[Term]:
        """Write rows at their slots in one bank while the previous vector is read from the other."""
        p, frames, slots = self._p, self._frames, self._design.cycles_per_vector
        # The control bits take a clock to work out before they are broadcast.
        lead = 1 + BROADCAST_LATENCY
        time = max(packets[0].sample.time, lead)
        ended = frames.valid(time + 1 - lead) & frames.slot(time + 1 - lead).value.all()
        reading = time + slots + 1 - _is_read_clocked(p, slots)
        controls = {
            "bank": frames.bank_and_slot(p, "write", time - BROADCAST_LATENCY)[-1],
            "address": frames.bank_and_slot(p, "read", reading - BROADCAST_LATENCY),
            "fresh": p.control("starting", frames.slot(time - lead).value == 0),
            "done": p.control("ended", ended),
        }
        copies = {
            name: p.broadcast(name, Term.of(value, 0), len(packets)) for name, value in controls.items()
        }
        samples = []
        for lane, packet in enumerate(packets):
            q = p.child(f"lane_buffer{lane}")
            slot = p.register(f"lane{lane}_slot", Term.of(packet.header, packet.present.time))
            inputs = {"sample": packet.sample, "present": packet.present, "slot": slot}
            ports = {name: q.port(name, p.at(term, time)).value for name, term in inputs.items()}
            ports |= {name: q.port(name, each[lane]).value for name, each in copies.items()}
            samples.append(_lane_buffer(q, time, **ports))
            about = "Collects one lane's rows of a vector, and gives them in the IFFT's order."
            describe(q.m, about, samples[-1].time - time)
        return samples


def _merge(p: Pipeline, position: int, bit: int, before: list[_Packet | None]) -> _Packet | None:
    """Take whichever of the two positions that differ in `bit` holds a packet for this side."""
    lanes = set(range(position >> bit << bit, ((position >> bit) + 1) << bit))
    pair = (before[position & ~(1 << bit)], before[position | (1 << bit)])
    sources = [packet for packet in pair if packet and packet.lanes & lanes]
    if not sources:
        return None
    wanted = [each.present.value & (each.header[-1] == ((position >> bit) & 1)) for each in sources]
    first, last, time = sources[0], sources[-1], sources[0].present.time
    header, sample = first.header[:-1], first.sample
    if first is not last:
        takes_last = p.control(f"at{position}_takes_last", wanted[-1])
        header = Mux(wanted[-1], last.header[:-1], header)
        header = p.wire(f"at{position}_header", Term.of(header, time)).value if len(header) else Cat()
        chosen = Mux(takes_last, last.sample.value, sample.value)
        sample = p.wire(f"at{position}_sample", replace(sample, value=chosen))
    present = p.wire(f"at{position}_present", Term.of(Cat(wanted).any(), time))
    return _Packet(present, header, sample, lanes & (first.lanes | last.lanes))


def _registered(p: Pipeline, name: str, packet: _Packet) -> _Packet:
    return _Packet(
        p.register(f"{name}_held_present", packet.present),
        p.control(f"{name}_held_header", packet.header),
        p.register(f"{name}_held_sample", packet.sample),
        packet.lanes,
    )


def _is_read_clocked(p: Pipeline, slots: int) -> bool:
    """A block RAM's read is. A shallow RAM is read straight into the register that zeroes stale samples."""
    return 2 * slots >= p.target.block_ram_from_depth


def _lane_buffer(
    p: Pipeline,
    time: int,
    *,
    sample: Value,
    present: Value,
    slot: Value,
    bank: Value,
    address: Value,
    fresh: Value,
    done: Value,
) -> Term:
    slots = 1 << len(slot)
    # Slots that no row wrote hold stale samples; a bit for each tells them apart.
    written = Signal(slots, name="written", reset_less=True)
    unread = Signal(slots, name="unread", reset_less=True)
    arriving = Cat(present & (slot == index) for index in range(slots))
    p.m.d.sync += [written.eq(Mux(fresh, 0, written) | arriving), unread.eq(Mux(done, written, unread >> 1))]
    stored = p.ram(
        "samples",
        depth=2 * slots,
        enable=present,
        write_at=Cat(slot, bank),
        content=sample,
        read_at=address,
        is_read_clocked=_is_read_clocked(p, slots),
    )
    return p.register("sample", Term.of(Mux(unread[0], stored, 0), time + slots + 1))


def _packets_or_zero(p: Pipeline, packets: list[_Packet]) -> list[Term]:
    samples = []
    for lane, packet in enumerate(packets):
        present, sample = p.align([packet.present, packet.sample])
        samples.append(p.register(f"lane{lane}", Term.of(Mux(present.value, sample.value, 0), sample.time)))
    return samples
