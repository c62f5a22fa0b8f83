from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ofdm import carrier
from ofdm.transmitter import Transmitter

import beamforge
from examples import ofdm_slot
from examples.ofdm_slot import DESIGN, SNR_DB, send_slots

CARRIER = Path(ofdm_slot.__file__).with_name("carrier-50mhz.toml")
HOSTED = DESIGN.replace(solver_lanes=0, solver_engines=1, solver_subcarriers=1)


def bit_errors(slots):
    """By user, in the slots that had their matrices."""
    return np.sum(
        [[each.bit_errors for each in slot.receptions] for slot in slots if not slot.missed], 0
    ).tolist()


@pytest.fixture
def core(monkeypatch):
    """The golden models in place of the Verilog. It keeps the last symbols that it was given."""
    core = SimpleNamespace()

    def simulate(design, image, symbols, tids, *, verilog=None):
        core.symbols, core.tids = symbols, tids
        return SimpleNamespace(
            samples=beamforge.golden_model(design, image, symbols, tids).samples, problems=()
        )

    def simulate_system(design, sets, regularisers, blocks, *, tid, calibration, **_):
        samples = {number: np.zeros((len(tid), design.antennas), complex) for number in blocks}
        for number, estimate in sets.items():
            image = beamforge.solver_model(design, estimate, regularisers[number], calibration=calibration)
            samples[number] = simulate(design, image, blocks[number], tid).samples
        return SimpleNamespace(samples=samples, missed=tuple(blocks.keys() - sets.keys()), problems=())

    monkeypatch.setattr(beamforge, "simulate", simulate)
    monkeypatch.setattr(beamforge, "simulate_system", simulate_system)
    monkeypatch.setattr(beamforge, "generate", lambda design, folder: None)
    return core


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_every_bit_of_the_other_slots_comes_back_through_the_systems_verilog(tmp_path):
    slots = ofdm_slot.main(tmp_path)
    assert [slot.missed for slot in slots] == [False, False, True, False]
    assert bit_errors(slots) == [0, 0, 0, 0]
    assert [each.modulation for each in slots[0].receptions] == ["QPSK", "16-QAM", "64-QAM", "256-QAM"]
    assert min(each.bits for slot in slots for each in slot.receptions) > 1000
    assert all(each.bit_errors > 0.4 * each.bits for each in slots[2].receptions)
    assert (tmp_path / "constellations.png").stat().st_size > 10_000


def test_the_users_change_from_group_to_group_and_from_slot_to_slot(core, tmp_path):
    slots = send_slots(DESIGN, tmp_path, SNR_DB)
    schedule = np.array([slot.schedule for slot in slots])
    assert schedule.shape == (4, 17, 4) and set(schedule.sum(axis=-1).flat) == {1, 2, 3, 4}
    assert all(np.diff(schedule, axis=axis).any(axis=-1).mean() > 0.7 for axis in (0, 1))
    assert np.bincount(core.tids).tolist() == [14 * 12, *[14 * 24] * 15, 14 * 12]
    assert bit_errors(slots) == [0, 0, 0, 0]


@pytest.mark.parametrize("design", [DESIGN, HOSTED], ids=["solver", "host"])
@pytest.mark.parametrize(("matrices", "seed"), [(3, 1), (20, 2)])
def test_every_bit_comes_back_on_other_channels_and_bands(core, tmp_path, design, matrices, seed):
    assert bit_errors(send_slots(design.replace(matrices=matrices), tmp_path, SNR_DB, seed)) == [0, 0, 0, 0]
    assert core.tids.max() + 1 == min(matrices, 17)


@pytest.mark.parametrize("design", [DESIGN, HOSTED], ids=["solver", "host"])
def test_the_offset_cures_groups_that_are_a_resource_block_off(core, tmp_path, monkeypatch, design):
    # With all users served everywhere, only the receivers' estimates can tell where the groups lie.
    design = design.replace(min_users=None)
    assert bit_errors(send_slots(design, tmp_path, SNR_DB)) == [0, 0, 0, 0]
    monkeypatch.setattr(
        ofdm_slot,
        "Transmitter",
        lambda design, band, *rest: Transmitter(design, replace(band, offset=0), *rest),
    )
    assert sum(bit_errors(send_slots(design, tmp_path, SNR_DB))) > 100


def test_the_factors_bring_the_users_more_signal(core, tmp_path, monkeypatch):
    def snr_db():
        slots = [slot for slot in send_slots(DESIGN, tmp_path, 15) if not slot.missed]
        return -20 * np.log10(np.mean([each.evm_percent for slot in slots for each in slot.receptions]) / 100)

    calibrated = snr_db()
    monkeypatch.setattr(beamforge, "calibrate", lambda design, channels: np.ones(design.antennas))
    assert calibrated > snr_db() + 0.5


def test_the_carrier_preset_serves_16_users(core, tmp_path):
    assert bit_errors(send_slots(beamforge.Design.load(CARRIER), tmp_path, SNR_DB)) == [0] * 16
    pilots = core.symbols.reshape(14, 384, 16)[2:4]
    is_own_comb = np.arange(384)[:, None] % 2 == np.arange(16) % 2
    assert (np.abs(pilots.real) == 13 * is_own_comb).all() and (np.abs(pilots.imag) == 13 * is_own_comb).all()
    # The cover codes count from point A too, so the carrier begins and ends with half of one.
    spans = pilots[:, 4:-4].reshape(2, 47, 8, 16)
    assert np.allclose(np.einsum("tsfu,tsfv->suv", spans, spans.conj()), 8 * 2 * 13**2 * np.eye(16))


def test_noise_costs_bits(core, tmp_path):
    qpsk, *_, qam256 = bit_errors(send_slots(DESIGN, tmp_path, 15))
    assert qpsk == 0 and qam256 > 100


@pytest.mark.parametrize(
    ("fields", "message"), [({"symbol_format": "qam"}, "symbol_format"), ({"users": 17}, "16 ports")]
)
def test_a_design_that_cannot_send_the_slot_is_refused(tmp_path, fields, message):
    with pytest.raises(beamforge.InputError, match=message):
        ofdm_slot.main(tmp_path / "out", HOSTED.replace(min_users=None, **fields))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("order", [4, 16, 64, 256])
def test_the_constellations_are_the_standards(reference_data, order):
    reference = np.load(reference_data / "reference" / "nr-symbols.npz")
    bits, points = reference[f"bits_{order}"].reshape(order, -1), reference[f"symbols_{order}"]
    assert np.allclose(carrier.modulate(bits), points, atol=1e-6)
    assert np.array_equal(carrier.demodulate(points, bits.shape[1]), bits)
