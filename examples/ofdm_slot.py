"""Four slots of a 5G downlink, from bits to bits, through the simulated Verilog and a multipath channel.

A scheduler gives each group of each slot to other users. The array is uncalibrated and smaller than the core,
the carrier starts in the middle of a group, and one slot's channel estimate is lost. The parts are in ofdm/.

Usage: python examples/ofdm_slot.py [FOLDER] [--design FILE] [--snr-db DB]
It writes the Verilog and constellations.png to FOLDER. A design needs iq symbols and at most 16 users.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ofdm import air
from ofdm.carrier import (
    DATA_SYMBOLS,
    GROUP,
    MODULATIONS,
    PILOT_SYMBOLS,
    RESOURCE_BLOCK,
    SUBCARRIERS,
    Carrier,
    make_pilots,
    modulate,
)
from ofdm.receiver import Reception, receive
from ofdm.transmitter import Transmitter, filled_up

import beamforge
from beamforge import Design

DESIGN = Design(
    structure="row-select", antennas=32, users=4, min_users=1, beams=12, lanes=8, matrices=17, load_bits=128,
    symbol_format="iq", symbol_bits=5, coefficient_bits=10, data_bits=12, output_bits=11,
    backoff_db=18.0, calibration_bits=6, solver_lanes=8, solver_engines=3, solver_subcarriers=2,
)  # fmt: skip
SNR_DB = 45.0
# Matrices made for a higher SNR spend their power on exact nulls, and the core's own rounding then shows.
MATRIX_SNR_DB = 25.0
SLOTS, LOST = 4, (2,)
OFFSET = RESOURCE_BLOCK  # the carrier starts an odd number of resource blocks above point A
ABSENT_ANTENNAS = 8  # of the core's, but no more than a quarter
CALIBRATION_DROPS = 6


@dataclass(frozen=True)
class Slot:
    """`schedule` (groups, users) says who was served where. A slot that `missed` had no matrices."""

    schedule: np.ndarray
    receptions: list[Reception]
    missed: bool


def draw_schedule(design: Design, groups: int, rng: np.random.Generator) -> np.ndarray:
    """(slots, groups, users). In place of a real scheduler: any users, as few as the design allows."""
    counts = rng.integers(design.min_users, design.users, (SLOTS, groups, 1), endpoint=True)
    return rng.permuted(np.arange(design.users) < counts, axis=-1)


def calibrate(design: Design, chains: np.ndarray, carrier: Carrier, rng: np.random.Generator) -> np.ndarray:
    """The factors, found blind from earlier users, who stood anywhere in the sector."""
    directions = rng.uniform(-air.SECTOR_DEGREES, air.SECTOR_DEGREES, (CALIBRATION_DROPS, design.users))
    drops = np.array([air.channel_of(air.draw_response(each, chains, rng), carrier) for each in directions])
    return beamforge.calibrate(design, filled_up(drops[:, ::GROUP], design))


def send_slots(design: Design, folder: Path, snr_db: float, seed: int = 0) -> list[Slot]:
    """From random bits to what each user receives. The estimates that arrive are exact."""
    rng, users = np.random.default_rng(seed), range(design.users)
    # A design with fewer than 17 matrices fills only a part of the carrier.
    carrier = Carrier(min(design.matrices * GROUP - OFFSET, SUBCARRIERS), OFFSET)
    schedule = draw_schedule(design, carrier.groups[-1] + 1, rng)
    served = schedule[:, carrier.groups]

    modulations = [list(MODULATIONS)[user % len(MODULATIONS)] for user in users]
    data_shape = (SLOTS, len(DATA_SYMBOLS), carrier.subcarriers)
    bits = [rng.integers(2, size=(*data_shape, MODULATIONS[name])) for name in modulations]
    grids = np.zeros((SLOTS, len(PILOT_SYMBOLS + DATA_SYMBOLS), carrier.subcarriers, design.users), complex)
    grids[:, PILOT_SYMBOLS] = pilots = make_pilots(carrier, design.users, rng)
    grids[:, DATA_SYMBOLS] = np.stack([modulate(own) for own in bits], axis=-1)

    chains = air.draw_chains(design.antennas - min(ABSENT_ANTENNAS, design.antennas // 4), rng)
    # The users stand apart, as a scheduler would choose them. Their echoes are new in every slot.
    directions = np.linspace(-air.SECTOR_DEGREES, air.SECTOR_DEGREES, design.users)
    responses = [air.draw_response(directions, chains, rng) for _ in range(SLOTS)]
    estimates = np.array([air.channel_of(each, carrier) for each in responses]) * served[..., None]

    factors = calibrate(design, chains, carrier, rng) if design.calibration_bits else None
    transmitter = Transmitter(design, carrier, factors, min(snr_db, MATRIX_SNR_DB))
    sent, missed = transmitter.send(estimates, grids * served[:, None], LOST, folder)

    power = np.mean(np.sum(np.abs(np.delete(sent, missed, axis=0)) ** 2, axis=-1))
    slots = []
    for slot, response in enumerate(responses):
        heard = air.over_the_air(sent[slot], carrier, response, power / 10 ** (snr_db / 10), rng)
        receptions = [
            receive(heard[..., u], pilots[..., u], carrier, served[slot, :, u], modulations[u], bits[u][slot])
            for u in users
        ]
        slots.append(Slot(schedule[slot], receptions, slot in missed))
    return slots


def plot(slots: list[Slot], path: Path) -> None:
    """Each user's points, in all slots that had their matrices."""
    by_user = list(zip(*(slot.receptions for slot in slots if not slot.missed), strict=True))
    columns = len(MODULATIONS)
    rows = -(-len(by_user) // columns)
    figure = Figure(figsize=(11, 3.1 * rows), layout="constrained")
    for user, own in enumerate(by_user):
        points = np.concatenate([each.points.ravel() for each in own])
        errors = sum(each.bit_errors for each in own)
        panel = figure.add_subplot(rows, columns, user + 1)
        panel.plot(points.real, points.imag, ".", markersize=1, color="#0072b2")
        panel.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", xlabel="I", ylabel="Q")
        panel.set_title(f"User {user}, {own[0].modulation}: {errors} bit errors", fontsize="medium")
    figure.savefig(path, dpi=90)


def main(folder: Path, design: Design = DESIGN, snr_db: float = SNR_DB) -> list[Slot]:
    slots = send_slots(design, folder, snr_db)
    for number, slot in enumerate(slots):
        print(f"Slot {number}{': missed, so it sent zeros' if slot.missed else ''}")
        for user, each in enumerate([] if slot.missed else slot.receptions):
            groups = "".join(np.where(slot.schedule[:, user], "#", "."))
            outcome = f"{each.bit_errors} bit errors in {each.bits}, EVM {each.evm_percent:.1f} %"
            print(f"  {groups}  user {user}, {each.modulation}: {outcome}")
    plot(slots, folder / "constellations.png")
    print(f"Wrote {folder / 'constellations.png'}")
    return slots


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Four 5G slots through the simulated Verilog.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/ofdm"))
    parser.add_argument("--design", type=Path, help="a design file, such as examples/carrier-50mhz.toml")
    parser.add_argument("--snr-db", type=float, default=SNR_DB, help="total power over a user's noise")
    arguments = parser.parse_args()
    try:
        main(
            arguments.folder, Design.load(arguments.design) if arguments.design else DESIGN, arguments.snr_db
        )
    except beamforge.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
