"""A search that its time limit cuts short."""

import json

import pytest

from mmg_baselines import solve
from mmg_env import get_task
from support import case


@pytest.mark.parametrize(
    ("name", "method"),
    [("centralized", "cvxpy")]
    + [(name, None) for name in ("centralized", "min-transition", "iterated-price", "pooled", "tou", "dual-price")],
)
def test_the_plan_is_no_worse_than_the_simple_ones(name, method):
    day = get_task("market").day("test", 46)
    solution = solve(day, name, time_limit=1e-6, method=method)
    assert solution.timed_out
    assert not solution.optimal
    for simple in ("uncoordinated", "idle"):
        assert solution.outcome.objective <= solve(day, simple).outcome.objective + 1e-6


@pytest.mark.parametrize(("name", "seconds"), [("centralized", 600), ("rule", 1e-6)])
def test_a_controller_that_finishes_has_not_timed_out(name, seconds):
    assert not solve(case("paper-day"), name, time_limit=seconds).timed_out


def test_the_command_says_that_time_ran_out(mmg, tmp_path):
    (tmp_path / "day.json").write_text(get_task("market").day("test", 46).to_json())
    result = mmg("solve", tmp_path / "day.json", "--time-limit", 0.001, "--json")
    figures = json.loads(result.stdout)
    assert (figures["optimal"], figures["timed_out"]) == (False, True)
    assert figures["objective"] < 514
    assert "time ran out" in result.stderr
