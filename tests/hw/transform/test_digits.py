import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from beamforge.hw.target import target_for
from beamforge.hw.transform.digits import cheapest_factors, signed_digits, turn_digits


@given(st.integers(-(2**17), 2**17))
def test_signed_digits_add_up_and_are_never_neighbours(number):
    digits = signed_digits(number)
    assert sum((-1) ** negative << shift for shift, negative in digits) == number
    assert np.all(np.diff([shift for shift, _ in digits]) >= 2)


@given(st.integers(-(2**16), 2**16), st.integers(1, 2**16))
def test_factors_multiply_to_the_constant(re, im):
    assert math.prod(cheapest_factors(complex(re, im))) == complex(re, im)


def test_an_eighth_turn_takes_three_one_adder_factors():
    assert len(cheapest_factors(45 + 45j)) == 3


@given(st.integers(2, 16), st.lists(st.integers(0, 1023), min_size=2, max_size=9))
def test_turn_digits_spell_every_twiddle_with_at_most_four_choices(fraction, angles):
    twiddles = np.round(np.exp(2j * np.pi * np.array(angles) / 1024) * 2**fraction).tolist()
    columns = turn_digits(twiddles, target_for("generic"), fraction, fraction)
    assert sum(np.array(digits) * 2**shift for shift, digits in columns).tolist() == twiddles
    assert all(len(set(digits)) <= 4 for _, digits in columns)
