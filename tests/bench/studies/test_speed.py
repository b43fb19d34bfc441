"""The benchmark's bookkeeping. No test here depends on how long anything takes."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from mmg_bench.studies.speed import report, stepping
from mmg_bench.studies.speed.peers import peer_trial
from mmg_bench.studies.speed.ratios import Ratio, in_turns
from mmg_env import InputError
from mmg_env.envs.simulator import Simulator
from support import ROOT


def test_a_ratio_is_taken_round_by_round_and_a_miss_is_a_miss():
    top = np.array([2.0, 30.0, 4.0])
    bottom = np.array([1.0, 10.0, 4.0])
    floor = Ratio("", "", top, bottom, at_least=1.5, aim=3).to_dict()
    assert (floor["lowest"], floor["median"], floor["highest"]) == (1, 2, 3)
    assert (floor["met"], floor["aim_met"]) == (True, False)
    ceiling = Ratio("", "", top, bottom, at_most=1.5).to_dict()
    (row,) = report.rows_of({"ratios": {"": ceiling}})
    assert row[-2:] == ("<= 1.5 missed", "")


def test_rivals_take_turns_and_the_first_round_is_dropped():
    clock = iter(range(6))
    cost = in_turns("", dict.fromkeys("ab", lambda: next(clock)), rounds=2)
    assert (cost["a"].tolist(), cost["b"].tolist()) == ([2, 4], [3, 5])


def test_only_real_steps_count(monkeypatch):
    advanced = []
    step = Simulator.step

    def counted_step(simulator, actions):
        advanced.append(sum(~simulator.ended))
        return step(simulator, actions)

    monkeypatch.setattr(Simulator, "step", counted_step)
    monkeypatch.setattr(stepping, "timed", lambda work, units: (work, units))
    work, units = stepping.vector_trial(envs=3, days=2)
    work()
    assert sum(advanced) == units == 144


def test_the_command_prints_its_ratios_and_what_it_left_out(mmg):
    results = json.loads(mmg("speed", "--part", "envs", "--rounds", 1, "--json").stdout)
    assert list(results["ratios"]) == ["vector_cartpole", "single_cartpole"]
    assert list(results["left_out"]) == ["ev2gym", "chargax"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--part", "env"), "Did you mean 'envs'"),
        (("--rounds", 0), "--rounds must be"),
        (("--peer-python", "nowhere"), "does not run as Python"),
        (("--peer-python", sys.executable), "neither ev2gym nor chargax"),
    ],
)
def test_bad_options_are_refused(mmg, arguments, message):
    result = mmg("speed", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_peer_that_fails_says_why():
    with peer_trial("chargax", Path(sys.executable)) as trial, pytest.raises(InputError, match="No module named"):
        trial()


@pytest.mark.parametrize("name", ["speed.json", "speed-ac.json"])
def test_the_docs_table_is_the_stored_result(name):
    page = (ROOT / "docs" / "performance.md").read_text()
    for row in report.rows_of(json.loads((ROOT / "experiments" / "results" / name).read_text())):
        assert f"| {' | '.join(row)} |" in page
