"""The AC check of many days, against OpenDSS."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from mmg_baselines import solve
from mmg_bench.studies.speed.ratios import Ratio, in_turns, one_core, timed
from mmg_env import get_task
from mmg_env.errors import SolverError

_DAYS = 100


def against_opendss(rounds: int) -> Iterator[Ratio]:
    """Time the AC check of the optimal plans of `dense`, against OpenDSS.

    Each side has its network built already, and goes from the exchanges to voltages, loading and losses.

    Args:
        rounds: How often each side is timed.

    Yields:
        The ratio `ac_opendss`, or nothing if either side is not installed.

    Raises:
        SolverError: The two sides find different voltages.
    """
    if not (find_spec("power_grid_model") and find_spec("opendssdirect")):
        return
    from mmg_bench.studies.speed.opendss import OpenDss
    from mmg_env.ac import default_network
    from mmg_env.ac.engine import Engine
    from mmg_env.ac.flow import figures_of_days

    task = get_task("dense")
    days = [task.day("test", index) for index in range(_DAYS)]
    exchanges_kw = [solve(day, "centralized").outcome.exchange_kw for day in days]
    loads_kw = [day.load_kw for day in days]
    network = default_network(task.template)
    engine = Engine(network, task.template.names)
    rival = OpenDss(network, task.template.names)

    def ours() -> list[float]:
        by_day = figures_of_days(engine, task.template, exchanges_kw, loads_kw)
        return [figures["min_voltage_pu"] for figures in by_day]

    def theirs() -> list[float]:
        flows = map(rival.solve, exchanges_kw, loads_kw)
        return [voltage_pu.min() for voltage_pu, _, _ in flows]

    if not np.allclose(ours(), theirs(), rtol=0, atol=1e-4):
        raise SolverError("the two power flows disagree, so their times say nothing.")
    with one_core():
        cost = in_turns("Checking days", {"theirs": timed(theirs), "ours": timed(ours)}, rounds)
    yield Ratio("ac_opendss", f"AC check of {_DAYS} days against OpenDSS", cost["theirs"], cost["ours"], at_least=10)
