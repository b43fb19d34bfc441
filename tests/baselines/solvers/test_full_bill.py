"""The optimum on days with every term of format 2."""

import json

import pytest
from hypothesis import given, settings

from mmg_baselines import solve
from mmg_env.envs.single import MultiMicrogridEnv
from support import CASES, as_published, case, close_to, controls, full_bill_day, play, random_actions, seeds

EXPECTED = json.loads((CASES / "expected-format-2.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("method", ["columns", "cvxpy"])
def test_every_reference_figure_is_met(name, method):
    for controller, expected in EXPECTED[name].items():
        options = {"method": method} if controller == "centralized" else {}
        figures = solve(case(name), controller, **options).outcome.figures()
        assert {figure: figures[figure] for figure in expected} == as_published(expected)


@settings(max_examples=60)
@given(seeds, controls)
def test_the_optimum_is_that_of_the_cvxpy_model_and_no_actions_beat_it(seed, way):
    day = full_bill_day(seed)
    optimum = solve(day, "centralized")
    assert optimum.optimal
    assert optimum.outcome.objective == close_to(solve(day, "centralized", method="cvxpy").outcome.objective)
    env = MultiMicrogridEnv(day=day, **way)
    _, _, info = play(env, random_actions(env, seed, day.steps))
    assert info["objective"] >= optimum.bound - 1e-6
