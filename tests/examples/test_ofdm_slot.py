from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import beamforge
from examples import ofdm_slot
from examples.ofdm_slot import DESIGN, SNR_DB

CARRIER = Path(ofdm_slot.__file__).with_name("carrier-50mhz.toml")


def bit_errors(receptions):
    return [each.bit_errors for each in receptions]


@pytest.fixture
def core(monkeypatch):
    """The golden model in place of the Verilog. It keeps the symbols that it was given."""
    core = SimpleNamespace(tid_shift=0)

    def simulate(design, image, symbols, tids, *, verilog):
        core.symbols, core.tids = symbols, tids
        sent = beamforge.golden_model(design, image, symbols, np.roll(tids, core.tid_shift))
        return SimpleNamespace(samples=sent.samples, problems=())

    monkeypatch.setattr(beamforge, "simulate", simulate)
    monkeypatch.setattr(beamforge, "generate", lambda design, folder: SimpleNamespace(files=["precoder.v"]))
    return core


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_every_bit_comes_back_through_the_verilog(tmp_path):
    receptions = ofdm_slot.main(tmp_path)
    assert [each.modulation for each in receptions] == ["QPSK", "16-QAM", "64-QAM", "256-QAM"]
    assert {each.points.shape for each in receptions} == {(12, 384)}
    assert bit_errors(receptions) == [0, 0, 0, 0]
    assert (tmp_path / "constellations.png").stat().st_size > 10_000


@pytest.mark.parametrize("matrices", [3, 16, 20])
@pytest.mark.parametrize("seed", [1, 2])
def test_every_bit_comes_back_on_other_channels_and_bands(core, tmp_path, matrices, seed):
    receptions = ofdm_slot.send_slot(DESIGN.replace(matrices=matrices), tmp_path, SNR_DB, seed)
    assert bit_errors(receptions) == [0, 0, 0, 0]
    assert np.bincount(core.tids).tolist() == [14 * 24] * min(matrices, 16)


def test_the_carrier_preset_serves_16_users(core, tmp_path):
    assert bit_errors(ofdm_slot.send_slot(beamforge.Design.load(CARRIER), tmp_path, SNR_DB)) == [0] * 16
    pilots = core.symbols.reshape(14, 384, 16)[2:4]
    is_own_comb = np.arange(384)[:, None] % 2 == np.arange(16) % 2
    assert (np.abs(pilots.real) == 13 * is_own_comb).all() and (np.abs(pilots.imag) == 13 * is_own_comb).all()
    spans = pilots.reshape(2, 48, 8, 16)
    assert np.allclose(np.einsum("tsfu,tsfv->suv", spans, spans.conj()), 8 * 2 * 13**2 * np.eye(16))


def test_noise_or_the_wrong_matrices_cost_bits(core, tmp_path):
    qpsk, *_, qam256 = bit_errors(ofdm_slot.send_slot(DESIGN, tmp_path, 15))
    assert qpsk == 0 and qam256 > 100
    core.tid_shift = 12
    assert bit_errors(ofdm_slot.send_slot(DESIGN, tmp_path, SNR_DB))[-1] > 100


@pytest.mark.parametrize(
    ("fields", "message"), [({"symbol_format": "qam"}, "symbol_format"), ({"users": 17}, "16 ports")]
)
def test_a_design_that_cannot_send_the_slot_is_refused(tmp_path, fields, message):
    with pytest.raises(beamforge.InputError, match=message):
        ofdm_slot.main(tmp_path / "out", DESIGN.replace(**fields))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_the_constellations_are_the_standards(reference_data, order):
    reference = np.load(reference_data / "reference" / "nr-symbols.npz")
    bits, points = reference[f"bits_{order}"].reshape(order, -1), reference[f"symbols_{order}"]
    assert np.allclose(ofdm_slot.modulate(bits), points, atol=1e-6)
    assert np.array_equal(ofdm_slot.demodulate(points, bits.shape[1]), bits)
