"""The IFFT alone, placed and routed on an ECP5-85F, beside maia-hdl's FFT in the same harness and flow."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from maia_hdl.fft import FFT

from beamforge.hw.target import target_for
from beamforge.hw.transform.ifft import Ifft
from beamforge.hw.transform.ifft_steps import plan_ifft
from beamforge.hw.verilog import to_verilog
from beamforge.model.golden import integer_ifft
from beamforge.model.golden.ifft_plan import IfftPlan, bit_reversed
from beamforge.model.golden.rounding import Rounding
from beamforge.output.files import write_file
from beamforge.synthesis import nextpnr, yosys
from benchmarks.reporting import OUT, report

POINTS, BITS, LANES = 128, 12, 16
# Like the peer, it divides by the number of points. Nothing saturates before the output.
PLAN = IfftPlan(
    points=POINTS, input_bits=BITS, twiddle_bits=BITS, middle=Rounding(3), output=Rounding(4, BITS)
)
_DEVICE = ("--85k", "--package", "CABGA381", "--speed", "6")
_ASKED_MHZ = 180


class _Harness(wiring.Component):
    """Feeds every input from a shift register and folds every output into one pin, a LUT a stage."""

    serial_in: In(1)  # type: ignore[valid-type]
    serial_out: Out(1)  # type: ignore[valid-type]

    def __init__(self, core: Any, inputs: Value, outputs: Value) -> None:
        super().__init__()
        self._core, self._inputs, self._outputs = core, inputs, outputs

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = self._core
        source = Signal(len(self._inputs), reset_less=True)
        m.d.sync += source.eq(Cat(self.serial_in, source))
        m.d.comb += self._inputs.eq(source)
        bits = self._outputs
        while len(bits) > 1:
            folded = Signal(-(-len(bits) // 4), reset_less=True)
            m.d.sync += folded.eq(Cat(bits[first : first + 4].xor() for first in range(0, len(bits), 4)))
            bits = folded
        m.d.comb += self.serial_out.eq(bits)
        return m


def _place(name: str, harness: _Harness, lanes: int, sqnr_db: float) -> dict[str, object]:
    folder = OUT / "ifft" / name
    # The peer's `ram_style` attributes are Vivado's, and Yosys finds no ECP5 RAM that obeys them.
    lines = [line for line in to_verilog(harness, "top").splitlines() if "ram_style" not in line]
    write_file(folder / "top.v", "\n".join(lines))
    mapped = yosys.synthesise(folder, ["top.v"], top="top", target="ecp5")
    placed = nextpnr.place_and_route(
        folder, mapped, family="ecp5", options=_DEVICE, clock_mhz=_ASKED_MHZ, seed=1
    )
    used, rate = placed.resources, placed.fmax_mhz * lanes
    return {"core": name, "lanes": lanes, **vars(used)} | {
        "mhz": round(placed.fmax_mhz, 1),
        "msps_per_klut": round(1000 * rate / used.luts),
        "msps_per_dsp": round(rate / used.dsps, 1),
        "sqnr_db": round(sqnr_db, 1),
    }


def _sqnr_db(result: np.ndarray, exact: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(np.abs(exact) ** 2) / np.sum(np.abs(result - exact) ** 2)))


def main() -> None:
    # Uniform noise in the largest square that the peer takes without overflow.
    limit = int((2 ** (BITS - 1) - 1) / np.sqrt(2))
    rails = np.random.default_rng(0).integers(-limit, limit + 1, (2, POINTS, 500))
    samples, order = rails[0] + 1j * rails[1], bit_reversed(POINTS)

    peer = FFT(BITS, POINTS.bit_length() - 1, 2)
    re, im = (rail.reshape(-1, POINTS).T for rail in peer.model(*(rail.T.ravel() for rail in rails)))
    peer_sqnr = _sqnr_db((re + 1j * im)[order], np.fft.fft(samples, axis=0) / POINTS)
    harness = _Harness(
        peer, Cat(peer.clken, peer.re_in, peer.im_in), Cat(peer.re_out, peer.im_out, peer.out_last)
    )
    rows = [_place("maia-hdl", harness, 1, peer_sqnr)]

    ours = Ifft(plan_ifft(PLAN, target_for("ecp5"), lanes=LANES, dsps=np.inf))
    re, im = integer_ifft.ifft(
        PLAN, rails[:, order], integer_ifft.Clipping(np.zeros(rails.shape[2], dtype=bool))
    )
    harness = _Harness(
        ours, Cat(ours.i.valid, ours.i.samples), Cat(ours.o.valid, ours.saturated, ours.o.samples)
    )
    rows.append(_place("beamforge", harness, LANES, _sqnr_db(re + 1j * im, np.fft.ifft(samples, axis=0))))
    report("ifft", rows)
