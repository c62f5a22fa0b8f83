"""Advice on the price of delay."""

import math

from beamforge.analysis.ber_result import BerResult
from beamforge.analysis.curves import FRESH
from beamforge.model.channels import Reading

_COSTLY_DB = 1.0
_AIM_DB = 0.5


def delay_advice(curves: BerResult, reading: Reading) -> str | None:
    """One sentence, or None if the price is small or was not measured."""
    price_db = curves.needed_db("wf") - curves.needed_db(FRESH) if FRESH in curves.curves else 0
    if not price_db > _COSTLY_DB:
        return None
    state = (
        f"never reaches {100 * curves.target_ber:g} % BER"
        if price_db == math.inf
        else f"loses {price_db:.1f} dB"
    )
    share = _share_of_age(price_db)
    if reading.delay_us is None:
        verdict = f"with these estimates even WF {state}; if their age is the cause and not their error, it"
        remedy = f"{100 * share:.0f} % of what it is"
    else:
        verdict = f"at {reading.speed_kmh:g} km/h and {reading.delay_us:g} µs even WF {state}; the delay"
        remedy = f"{float(f'{share * reading.delay_us:.2g}'):g} µs"
    bound = "less than" if price_db == math.inf else "about"
    return (
        f"{verdict} must fall to {bound} {remedy} for a price of {_AIM_DB:g} dB; "
        "matrices come sooner from a solver, and sooner still with more --solver-lanes; see docs/delay.md"
    )


def _share_of_age(price_db: float) -> float:
    """The part of the present age at which the price falls to `_AIM_DB`.

    Stale matrices add interference that grows with the square of their age. At the target BER, a price p
    means that it has taken the place of 1 − 10^(−p/10) of the noise.
    """
    return math.sqrt((1 - 10 ** (-_AIM_DB / 10)) / (1 - 10 ** (-price_db / 10)))
