"""The scripts in experiments/scripts/."""

import re
import runpy
import sys

import numpy as np
import pytest

from mmg_baselines import solve
from support import ROOT, close_to

SCRIPTS = ROOT / "experiments" / "scripts"


def load(name):
    """A script's globals, which its functions see."""
    return runpy.run_path(str(SCRIPTS / name))["main"].__globals__


@pytest.mark.parametrize("name", sorted(path.name for path in SCRIPTS.glob("*.py") if "__main__" in path.read_text()))
def test_help_prints_the_usage_and_does_no_work(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--help"])
    with pytest.raises(SystemExit) as stop:
        load(name)["main"]()
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith("usage:")


@pytest.mark.parametrize(("flags", "splits"), [((), ["validation"]), (("--test",), ["validation", "test"])])
def test_tuning_reads_test_days_only_when_asked(flags, splits, monkeypatch, capsys):
    script = load("tune_causal.py")
    day_of = script["_day"]
    read = set()

    def recorded_day(task, split, index):
        read.add(split)
        return day_of(task, split, index)

    script["_day"] = recorded_day
    script["_compass_search"] = lambda loss, start, strides: start
    monkeypatch.setattr(sys, "argv", ["tune_causal.py", "paper", "rule", *flags])
    script["main"]()
    assert re.findall(r"(\w+) score", capsys.readouterr().out) == splits
    assert read == set(splits)


def test_a_broadcast_addition_is_billed_as_the_cars_answer_to_that_price():
    script = load("tune_causal.py")
    days = script["_Days"]("paper", "validation", 1)
    (day,) = days.each()
    addition = np.random.default_rng(0).uniform(0, 0.2, day.steps)  # no two prices tie, so the answer is unique
    answer = solve(day, "dual-price", price=day.price + addition)
    assert script["_by_broadcast"](days, addition) == close_to(answer.outcome.objective)
