"""A search that its time limit cuts short."""

import json
from dataclasses import replace

import pytest

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day import min_transition
from mmg_bench import evaluate
from mmg_bench.policies.controllers import Controller
from mmg_bench.reports.folder import read_comparisons
from mmg_bench.reports.notes import comparison_notes
from mmg_env import get_task
from mmg_env.ac import default_network, power_flow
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


@pytest.mark.parametrize("command", ["solve", "voltage"])
def test_the_command_says_that_time_ran_out(mmg, tmp_path, command):
    (tmp_path / "day.json").write_text(get_task("market").day("test", 46).to_json())
    result = mmg(command, tmp_path / "day.json", "--time-limit", 0.001, "--json")
    figures = json.loads(result.stdout)
    assert (figures["optimal"], figures["timed_out"]) == (False, True)
    assert figures["objective"] < 514
    assert "time ran out" in result.stderr


def test_a_late_answer_gives_way_to_a_better_simple_plan():
    day = replace(case("dense-day"), peak_price=100.0)
    least = solve(day, "uncoordinated").outcome.objective
    assert solve(day, "tou").outcome.objective > least
    late = solve(day, "tou", time_limit=1e-6)
    assert late.timed_out
    assert late.outcome.objective <= least


def test_the_plan_holds_a_cap_on_cycles():
    day = case("paper-day")
    solution = solve(day, "min-transition", kappa=0.5, time_limit=1e-6)
    assert solution.timed_out
    assert solution.outcome.objective <= solve(day, "uncoordinated").outcome.objective + 1e-6
    assert not ((solution.power_kw.max(axis=1) > 1e-3) & (solution.power_kw.min(axis=1) < -1e-3)).any()


def test_the_plan_holds_the_voltage_limits():
    day = case("paper-day")
    network = default_network(day)
    solution = solve(day, "ac-feasible", network=network, time_limit=1e-6)
    assert solution.timed_out
    assert not power_flow(network, day, solution.power_kw).violations()


@pytest.mark.parametrize("name", ["tou", "pooled", "iterated-price", "min-transition"])
def test_a_score_counts_the_best_plan_so_far(name):
    result = evaluate(Controller(name, time_limit=1e-6), "paper", days=2)
    assert result.timed_out_days == 2
    assert result.score >= 0


def test_the_benchmark_says_when_a_default_limit_was_met(mmg, tmp_path, monkeypatch):
    monkeypatch.setattr(min_transition, "TIME_LIMIT_SECONDS", 1e-6)
    note = "Time ran out for min-transition on 2 day(s), so its best plan so far counts."
    note += " The objective is proved optimal on 2 of them."
    assert note in mmg("bench", "dense", "--policy", "min-transition", "--days", 2, "--out", tmp_path).stdout
    policies = json.loads((tmp_path / "summary.json").read_text())["policies"]
    assert (policies["min-transition"]["timed_out_days"], policies["min-transition"]["optimal"]) == (2, 1)
    assert "timed_out_days" not in policies["centralized"]
    assert note in comparison_notes(read_comparisons(tmp_path)[0])[-1]
