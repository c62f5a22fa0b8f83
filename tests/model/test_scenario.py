import pickle

import pytest

from beamforge import InputError
from beamforge.model.scenario import Grouping, Scenario, ScenarioOptions, split_keywords


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"csi": "good"}, "estimated or perfect"),
        ({"speed_kmh": 5}, "add --delay-us"),
        ({"speed_kmh": "5", "delay_us": 1}, "a number from 0 to 1000"),
        ({"group_subcarriers": 2.5}, "whole number"),
        ({"target_ber": 0.5}, "between 0 and 0.5"),
        ({"target_ber": 1e-320}, "no less than 1e-12"),
        ({"target_ber": "1 %"}, "between 0 and 0.5"),
        ({"target_ber": float("nan")}, "between 0 and 0.5"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Scenario(**keywords)


def test_a_scenario_survives_the_way_to_a_worker():
    scenario = Scenario(group_subcarriers=24, speed_kmh=5, delay_us=50, target_ber=1e-3)
    assert {pickle.loads(pickle.dumps(scenario))} == {scenario}


def test_type_checkers_know_every_keyword():
    assert list(ScenarioOptions.__annotations__) == list(Scenario.__annotations__)


def test_a_keyword_that_is_none_is_not_asked_for():
    options = {"csi": "perfect", "group_subcarriers": None, "drops": None}
    assert split_keywords(options) == ({"csi": "perfect"}, {"drops": None})


def test_groups_of_a_size_may_leave_matrices_over():
    assert Grouping().matrix_numbers(5, 2).tolist() == [0, 0, 0, 1, 1]
    assert Grouping(2).matrix_numbers(5, 4).tolist() == [0, 0, 1, 1, 2]
    assert Grouping(4).largest_group(5, 2) == 4
