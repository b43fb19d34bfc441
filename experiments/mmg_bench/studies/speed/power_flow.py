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
    """Each side has its network built already, and goes from the exchanges to voltages, loading and losses."""
    if not (find_spec("power_grid_model") and find_spec("opendssdirect")):
        return
    from mmg_bench.studies.speed.opendss import OpenDss
    from mmg_env.ac import default_network
    from mmg_env.ac.engine import Engine
    from mmg_env.ac.flow import figures_of_days

    task = get_task("dense")
    days, network = [task.day("test", index) for index in range(_DAYS)], default_network(task.template)
    exchanges_kw, loads_kw = [solve(day, "centralized").outcome.exchange_kw for day in days], [d.load_kw for d in days]
    engine, rival = Engine(network, task.template.names), OpenDss(network, task.template.names)

    def ours() -> list[float]:
        return [each["min_voltage_pu"] for each in figures_of_days(engine, task.template, exchanges_kw, loads_kw)]

    def theirs() -> list[float]:
        return [rival.solve(*day)[0].min() for day in zip(exchanges_kw, loads_kw, strict=True)]

    if not np.allclose(ours(), theirs(), rtol=0, atol=1e-4):
        raise SolverError("the two power flows disagree, so their times say nothing.")
    with one_core():
        cost = in_turns("Checking days", {"theirs": timed(theirs), "ours": timed(ours)}, rounds)
    yield Ratio("ac_opendss", f"AC check of {_DAYS} days against OpenDSS", cost["theirs"], cost["ours"], at_least=10)
