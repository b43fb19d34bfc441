"""HiGHS in a forked child."""

import multiprocessing

import highspy
import numpy as np
import pytest

from mmg_baselines.solvers.lp import new_lp


def best_knapsack():
    weights, values = np.random.default_rng(0).integers(20, 100, (2, 30)).tolist()
    highs = new_lp()
    highs.setOptionValue("threads", 4)  # on a small machine HiGHS would start none
    taken = highs.addBinaries(30)
    highs.addConstr((taken * weights).sum() <= 500)
    highs.maximize((taken * values).sum())
    return highs.getObjectiveValue()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_solves_as_its_parent_does():
    highspy.Highs.resetGlobalScheduler(True)  # earlier solves have fixed the number of threads
    expected = best_knapsack()
    assert expected > 0
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(best_knapsack).get(timeout=10) == expected
    assert best_knapsack() == expected
