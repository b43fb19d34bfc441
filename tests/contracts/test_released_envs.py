"""A released id keeps its days, observations and rewards. A change to any of them needs a new id."""

import math

import numpy as np
import pytest

from contracts import probes
from contracts.checks import assert_holds, without
from contracts.probes import recorded

DAYS = recorded("days.json")
EPISODES = recorded("episodes.json")
OBJECTIVES = recorded("objectives.json")


@pytest.mark.parametrize("env_id", DAYS)
def test_an_id_keeps_its_days(env_id):
    assert_holds(probes.days_of(env_id), DAYS[env_id])


@pytest.mark.parametrize("case", EPISODES)
def test_fixed_actions_give_the_released_observations_and_rewards(case):
    released = EPISODES[case]["episode"]
    today = probes.episode(EPISODES[case]["id"], EPISODES[case]["keywords"])
    assert_holds(today, without(released, "observations"), tolerance=1e-8)

    # Enough for the last bit of every float32 entry to differ, since such differences add up as a random walk.
    entries = released["observation_space"]["shape"][0]
    tolerance = 2e-7 * math.sqrt(entries)
    np.testing.assert_allclose(today["observations"], released["observations"], rtol=0, atol=tolerance)


@pytest.mark.parametrize("case", OBJECTIVES)
def test_a_shipped_controller_keeps_its_objective(case):
    task, policy = case.split(":")
    # The optimum is one number. The others pass through float32 layers or a solver's choice among ties.
    tolerance = 1e-6 if policy == "centralized" else 1e-4
    assert probes.objective(policy, task) == pytest.approx(OBJECTIVES[case], rel=tolerance)
