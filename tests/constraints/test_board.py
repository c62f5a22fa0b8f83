import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamforge.constraints import all_boards, find_board
from beamforge.model.errors import InputError

VCO_MHZ = {"ecp5": (400, 800), "ice40": (533, 1066)}


@pytest.mark.parametrize(
    ("name", "asked", "given_mhz"),
    [
        ("ulx3s-85f", 125, 125),
        ("ulx3s-85f", 129.17, 775 / 6),
        ("ulx3s-85f", 129.9, 775 / 6),
        ("ulx3s-85f", 130, 130),
        ("icebreaker", 48.5, 48),
    ],
)
def test_the_pll_gives_the_nearest_clock_below(name, asked, given_mhz):
    assert find_board(name).pll_setting(asked).output_mhz == pytest.approx(given_mhz)


@pytest.mark.parametrize("board", all_boards(), ids=lambda board: board.name)
def test_the_default_clock_is_exact(board):
    assert board.pll_setting(board.clock_mhz).output_mhz == pytest.approx(board.clock_mhz)


@pytest.mark.parametrize(
    ("name", "asked", "budget"),
    [
        ("ulx3s-85f", None, 104),
        ("ulx3s-85f", 0, 0),
        ("ulx3s-85f", 999, 156),
        ("ulx3s-25f", None, 28),
        ("icebreaker", None, 8),
    ],
)
def test_the_dsp_budget_stays_within_the_device(name, asked, budget):
    assert find_board(name).device.dsp_budget(asked) == budget


@given(st.sampled_from(all_boards()), st.floats(0, 1))
def test_every_clock_is_legal_near_and_can_be_typed_back(board, share):
    asked = 17 + share * (board.device.max_clock_mhz - 17)
    setting = board.pll_setting(asked)
    low, high = VCO_MHZ[board.device.family]
    assert low <= setting.vco_mhz <= high
    assert setting.input_mhz / setting.input_divider >= 10
    assert 0.97 * asked < setting.output_mhz <= asked + 0.005
    suggested = board.clock_below(asked)
    assert board.pll_setting(round(suggested, 2)).output_mhz <= asked + 0.01


@pytest.mark.parametrize(
    ("name", "clock_mhz"),
    [("ulx3s-85f", 300), ("icebreaker", 51), ("icebreaker", 5), ("ecpix5", float("nan"))],
)
def test_a_clock_out_of_range_is_refused(name, clock_mhz):
    with pytest.raises(InputError, match=rf"clock_mhz = {clock_mhz}: must be from .* on {name}.*; try"):
        find_board(name).pll_setting(clock_mhz)


def test_no_clock_is_below_a_very_slow_design():
    assert find_board("icebreaker").clock_below(9) is None
