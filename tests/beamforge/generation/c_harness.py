"""Builds and calls the host in C, and judges its matrices."""

import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from beamforge import Design, load_channels, normalise
from beamforge.generation.package import host_headers
from beamforge.model.golden.coefficients import code_values
from beamforge.model.golden.image import unpack
from beamforge.model.host import shaping
from beamforge.model.host.algorithms import regulariser
from beamforge.model.host.algorithms.groups import group_stacks
from beamforge.model.host.matrices import stored_matrices

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]
LANGUAGES = {"c99": ["cc", "-std=c99"], "c++": ["c++", "-x", "c++"]}
SANITIZERS = [
    "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero",
    "-fno-sanitize-recover=all",
]
UNTOUCHED = 0xA5A5A5A5

BALANCED = Design(antennas=32, users=5, beams=12, structure="row-balanced")
DESIGNS = {
    "select": Design(antennas=64, users=6, beams=20),
    "balanced": BALANCED.replace(matrices=3),
    "dense": Design(antennas=8, users=3, structure="dense", load_bits=64),
    "shaped-select": Design(
        antennas=16, users=3, beams=7, rounding="shaped", coefficient_bits=4, twiddle_bits=4
    ),
    "shaped-balanced": BALANCED.replace(rows=21, rounding="shaped", coefficient_bits=6, twiddle_bits=4),
    "shaped-dense": Design(
        antennas=64, users=17, structure="dense", rounding="shaped", coefficient_bits=3, matrices=2
    ),
}


def run(*arguments, cwd, data=None):
    done = subprocess.run(arguments, cwd=cwd, input=data, capture_output=True, timeout=600)
    assert done.returncode == 0 and not done.stderr, done.stderr.decode()
    return done.stdout


def write_headers(design, name, folder):
    for file, text in host_headers(design, name).items():
        (folder / file).write_text(text)


@cache
def has_sanitizers(options=tuple(SANITIZERS)):
    """Some systems package their libraries apart from the compiler."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", *options, "-x", "c", "-"]
        return not subprocess.run(
            command, cwd=folder, input=b"int main(void) {}", capture_output=True
        ).returncode


class CHost:
    def __init__(self, design, folder, compiler=None, emulator=()):
        compiler = compiler or LANGUAGES["c99"] + SANITIZERS * has_sanitizers()
        self.design, self._folder, self._emulator = design, folder, emulator
        write_headers(design, "p", folder)
        driver = Path(__file__).with_name("compute_driver.c")
        run(*compiler, *STRICT, "-I.", "-o", "driver", driver, "-lm", cwd=folder)

    def call(self, channel, snr_db=15, *, count=None, misalignment=0):
        values = np.ascontiguousarray(channel, np.complex64)
        header = struct.pack(
            "3if", 2 * values.size, len(values) if count is None else count, misalignment, snr_db
        )
        words = np.frombuffer(
            run(*self._emulator, "./driver", cwd=self._folder, data=header + values.tobytes()), np.uint32
        )
        self.last_power = float(words.view(np.float32)[-1])
        return int(words.view(np.int32)[0]), words[1:-1]

    def stored(self, channel, snr_db=15):
        """As the golden model reads them: it refuses an invalid image."""
        result, image = self.call(channel, snr_db)
        assert result >= 0
        return unpack(self.design, image)


def channel_of(design, subcarriers, seed=0):
    return normalise(load_channels("nlos", design, drops=1, subcarriers=8, seed=seed))[0, :subcarriers]


def stacks_of(design, channel):
    channel = channel / np.sqrt(np.mean(np.abs(channel[channel.any(axis=-1)]) ** 2))
    return group_stacks(channel[None], design.matrices)


def in_python(design, channel, snr_db=15):
    return stored_matrices(design, stacks_of(design, channel), snr_db=snr_db)


def as_matrices(design, stored):
    matrices = np.zeros((len(stored), design.antennas, design.users), complex)
    for matrix, each in zip(matrices, stored, strict=True):
        values = code_values(design, each.values) @ [1, 1j] * 2.0 ** each.exponents[:, None]
        matrix[each.targets[:, None], each.users] = values / (1 + 1j)
    return matrices


def objective(design, channel, stored, snr_db=15):
    """mean ‖H Q − I‖² + κ‖Q‖² per user, with the best real gain for each Q. A matrix of zeros gives 1."""
    stacks, matrices = (
        shaping.channel_to_rows(design, stacks_of(design, channel)),
        as_matrices(design, stored),
    )
    heard, sizes = stacks @ matrices[:, None], stacks.any(axis=(2, 3)).sum(axis=1)
    wanted = np.einsum("gfuu->g", heard).real / np.sqrt(sizes)
    noise = regulariser(design.users, snr_db) * np.sum(np.abs(matrices) ** 2, axis=(1, 2))
    power = np.sum(np.abs(heard) ** 2, axis=(1, 2, 3)) + noise
    return np.mean(1 - np.maximum(wanted, 0) ** 2 / np.maximum(power, 1e-300) / design.users)
