"""Whether the core sends what `output_gain` says: a warning, with its cause and a remedy, if it does not."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy
from beamforge.model.channels import BUILT_IN_MODELS, normalise
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.golden import datapath
from beamforge.model.golden.calibration import factor_values
from beamforge.model.golden.coefficients import Coefficients, code_values, stored_entries
from beamforge.model.golden.scaling import grid_sets_scale, output_gain
from beamforge.model.host.shaping import transform_gain
from beamforge.model.link.modulation import Modulation
from beamforge.model.matrix_source import matrix_source
from beamforge.model.scenario import EVEN_SHARES
from beamforge.model.user_warning import warn_user

# Shaped rounding moves the scale by about 1 dB on purpose.
TOLERANCE_DB = {"nearest": 1.0, "shaped": 1.5}
FEW_USERS_TOLERANCE_DB = 1.0
# Factors whose mean power is further from one than this push the words before them out of range.
_FACTORS_TOLERANCE_DB = 3.0
MOST_SATURATED = 0.5
_VECTORS = 96
# These bound the work on a large design: samples that are simulated, and channel entries that are solved.
_MOST_SAMPLES, _TYPICAL_ENTRIES = 1 << 21, 1 << 14
_TYPICAL_MATRICES, _TYPICAL_SNR_DB = 7, 15.0


class Levels(NamedTuple):
    """What one stored matrix does. The dB are against `output_gain`."""

    sent_db: float
    stored_db: float  # the power of the stored integers alone
    scale_db: float  # the size of the matrix that they were rounded from
    saturated: float  # the share of vectors
    clipped: int  # coefficients' rails
    served: int  # users
    factors_db: float  # the mean power of the calibration factors
    absent_db: float  # all antennas over those that are present


def warn_of_power(design: Design, stored: Sequence[Coefficients], *, typical: bool = False) -> None:
    if warning := power_warning(design, stored, typical=typical):
        warn_user(warning)


def power_warning(design: Design, stored: Sequence[Coefficients], *, typical: bool = False) -> str | None:
    """If the worst of the `stored` matrices, or a `typical` one, misses its power or clips.

    Of those that serve fewer than `min_users`, it is always the worst that counts.
    """
    sending = [each for each in stored if _served(design, each).any()]
    if not sending:
        return None
    if typical:
        levels = _by_excess(design, sending[:: -(-len(sending) // _TYPICAL_MATRICES)])
        if warning := _described(design, levels[len(levels) // 2], "a typical matrix"):
            return warning
        too_few = [each for each in sending if _served(design, each).sum() < design.min_users]
        if not too_few:
            return None
        worst = max(
            (measure(design, each) for each in _extremes(design, too_few)), key=lambda each: abs(each.sent_db)
        )
        return _described(design, worst, "a matrix") if abs(worst.sent_db) > FEW_USERS_TOLERANCE_DB else None
    subject = "the matrix" if len(stored) == 1 else f"the worst of {len(stored)} matrices"
    return _described(design, _by_excess(design, _extremes(design, sending))[-1], subject)


def _extremes(design: Design, stored: Sequence[Coefficients]) -> Sequence[Coefficients]:
    """As many as can be simulated: the weakest, the strongest and the most clipped."""
    most = max(4, _MOST_SAMPLES // (_VECTORS * design.antennas))
    if len(stored) <= most:
        return stored
    by_power = sorted(stored, key=lambda each: _stored_power(design, each))
    return [*by_power[: most // 2], *by_power[-most // 2 :], max(stored, key=lambda each: each.clipped)]


def _by_excess(design: Design, stored: Sequence[Coefficients]) -> list[Levels]:
    return sorted((measure(design, each) for each in stored), key=lambda each: _excess(design, each))


@cache
def design_power_warning(design: Design) -> str | None:
    """From the design alone, on a few built-in channels with line of sight."""
    count = min(_TYPICAL_MATRICES, max(1, _TYPICAL_ENTRIES // (design.antennas * design.users)))
    rng, draw = np.random.default_rng(0), BUILT_IN_MODELS["los"]
    drops = np.array([draw(rng, design.users, False).channel(design.antennas, None) for _ in range(count)])
    stored = matrix_source(design).stored(normalise(drops), EVEN_SHARES, snr_db=_TYPICAL_SNR_DB)
    return power_warning(design, stored, typical=True)


def measure(design: Design, stored: Coefficients) -> Levels:
    """From the golden model, so that it counts every word of the datapath. Idle users send zeros."""
    served, present = _served(design, stored), _present(design, stored)
    symbols, entries = _symbols(design) * served, _at_antennas(design, stored)
    sent, power = datapath.apply(design, stored, symbols), _stored_power(design, stored)
    # Against exact arithmetic on the same symbols, which takes their chance out of the figure.
    exact = energy(output_gain(design) * symbols @ entries.T).sum()
    return Levels(
        sent_db=_db(power * energy(sent.samples[:, present]).sum() / exact if exact else 0),
        stored_db=_db(power * (transform_gain(design) ** 2 if design.rounding == "shaped" else 1)),
        scale_db=_db(stored.scale**2),
        saturated=float(sent.saturated.mean()),
        clipped=stored.clipped,
        served=int(served.sum()),
        factors_db=_db(energy(factor_values(design, stored.factors))[present].mean()),
        absent_db=-_db(present.mean()),
    )


def _served(design: Design, stored: Coefficients) -> NDArray[np.bool_]:
    if stored.served is not None:
        return stored.served
    # An image does not say who is idle. Such a user's values are as near to zero as the grid allows.
    is_used = (np.abs(code_values(design, stored.values)) > design.has_odd_values).any(axis=-1)
    has_column = np.isin(np.arange(design.users), stored.users[is_used])
    return has_column | (not takes_idle_users(design))


def _present(design: Design, stored: Coefficients) -> NDArray[np.bool_]:
    return np.ones(design.antennas, bool) if stored.present is None else stored.present


def _at_antennas(design: Design, stored: Coefficients) -> ComplexArray:
    """The stored matrix through an exact IFFT and the factors: from served users to present antennas."""
    entries = stored_entries(design, stored) * _served(design, stored)
    if design.has_transform:
        entries = np.fft.ifft(entries, axis=0, norm="ortho") * factor_values(design, stored.factors)[:, None]
    return entries[_present(design, stored)]


def _stored_power(design: Design, stored: Coefficients) -> float:
    """One if the antennas that are present have the back-off."""
    entries = _at_antennas(design, stored)
    return float(energy(entries).sum() * design.antennas / len(entries))


def _symbols(design: Design) -> ComplexArray:
    modulation = Modulation.of(design)
    return modulation.draw(np.random.default_rng(0), _VECTORS, design.users) * modulation.scale


def _db(power: float) -> float:
    return 10 * math.log10(power) if power else -math.inf


def _tolerance_db(design: Design, levels: Levels) -> float:
    return FEW_USERS_TOLERANCE_DB if levels.served < design.min_users else TOLERANCE_DB[design.rounding]


def _excess(design: Design, levels: Levels) -> float:
    """Above 1 for a matrix to warn of."""
    miss = max(
        abs(levels.sent_db) / _tolerance_db(design, levels), -levels.scale_db / TOLERANCE_DB[design.rounding]
    )
    return max(miss, levels.saturated / MOST_SATURATED, 1.01 * (levels.clipped > 0))


def _described(design: Design, levels: Levels, subject: str) -> str | None:
    if _excess(design, levels) <= 1:
        return None
    sent_db, _, scale_db, saturated, clipped, *_ = levels
    facts = []
    if sent_db == -math.inf:
        facts.append("sends nothing")
    elif abs(sent_db) > _tolerance_db(design, levels):
        facts.append(f"sends {abs(sent_db):.1f} dB {'more' if sent_db > 0 else 'less'} than output_gain says")
    if -scale_db > TOLERANCE_DB[design.rounding]:
        facts.append(f"gives the users {-scale_db:.1f} dB less than output_gain says")
    if saturated > MOST_SATURATED:
        facts.append(f"clips in {100 * saturated:.0f} % of its vectors")
    if clipped:
        facts.append(f"has values that are too large to store ({clipped})")
    return f"{subject} {', and '.join(facts)}: {_cause_and_remedy(design, levels)}"


def _cause_and_remedy(design: Design, levels: Levels) -> str:
    half_db, bits = TOLERANCE_DB[design.rounding] / 2, design.coefficient_bits
    more_bits = f"try --coefficient-bits {5 if design.has_odd_values else bits + 2}"
    if abs(levels.factors_db) > _FACTORS_TOLERANCE_DB:
        return f"the calibration factors' mean power is {levels.factors_db:.1f} dB; scale them to an RMS of 1"
    if levels.served < design.min_users and (levels.clipped or levels.sent_db < 0):
        symbols = " with --symbol-format iq" * (design.symbol_format != "iq")
        return (
            f"it serves {levels.served} of the users, whose entries are larger than min_users = "
            f"{design.min_users} makes room for; try --min-users {levels.served}{symbols}"
        )
    if min(levels.absent_db, levels.stored_db) > half_db > abs(levels.stored_db - levels.absent_db):
        return (
            "a solver gives the absent antennas' share of the power to the others; allow for that with "
            f"{levels.absent_db:.1f} dB more --backoff-db"
        )
    if design.has_odd_values and levels.stored_db - levels.scale_db > half_db:
        return f"the {bits}-bit grid has no zero, so much of the power is rounding error; {more_bits}"
    if (levels.clipped or levels.stored_db < -half_db) and grid_sets_scale(design):
        why = "" if takes_idle_users(design) else ", which has no exponents"
        return f"its largest entries lie beyond the {bits}-bit grid{why}; {more_bits}"
    if levels.clipped or levels.saturated > MOST_SATURATED:
        more_db = min(30, max(12, design.backoff_db + 3))
        return f"the back-off leaves its peaks too little room; try --backoff-db {more_db:g}"
    if abs(levels.stored_db) > half_db or levels.scale_db < -half_db:
        lower = ", or a lower --backoff-db" if design.backoff_db > 12 else ""
        return f"{bits}-bit coefficients are too coarse for it; {more_bits}{lower}"
    if design.rounding == "nearest" and abs(_db(transform_gain(design) ** 2)) > half_db:
        return f"{design.twiddle_bits}-bit twiddles change the IFFT's gain; try --twiddle-bits 6"
    words = "--data-bits and --output-bits" if design.has_transform else "--output-bits"
    return f"the samples are rounded too coarsely for their size; raise {words}, or lower --backoff-db"
