"""The built-in tasks. Loads and prices are Tables I and II of Wang et al.; docs/model.md has the rest."""

from itertools import cycle, islice

from mmg_env.errors import require_known
from mmg_env.tasks.task import CarType, Microgrid, Task

# fmt: off
# Table I: a row for each hour, with its start, and a column for each microgrid.
_LOAD_KW = (
    ( 953,  636,   95,  185,  216),  # 12:00
    ( 953,  636,  225,  420,  516),  # 13:00
    ( 947,  631,  215,  430,  516),  # 14:00
    ( 967,  644,  352,  743,  876),  # 15:00
    ( 953,  636,  563, 1132, 1356),  # 16:00
    (1053,  702,  655, 1340, 1596),  # 17:00
    (1033,  689, 1369, 2681, 2160),  # 18:00
    (1000,  667,  890, 1780, 1643),  # 19:00
    ( 967,  644,  865, 1760, 1400),  # 20:00
    ( 820,  547,  827, 1648, 1320),  # 21:00
    ( 700,  467,  624, 1251, 1500),  # 22:00
    ( 593,  396,  266,  559,  660),  # 23:00
    ( 367,  244,   86,  139,  180),  # 00:00
    ( 353,  236,   47,  103,  120),  # 01:00
    ( 333,  222,   79,  144,  180),  # 02:00
    ( 333,  231,   68,  127,  147),  # 03:00
    ( 433,  289,   74,  151,  180),  # 04:00
    ( 387,  261,   72,  150,  180),  # 05:00
    ( 520,  347,   38,   67,   84),  # 06:00
    ( 567,  378,   98,  202,  240),  # 07:00
    ( 820,  547,  114,  216,  264),  # 08:00
    (1053,  702,   90,  151,  191),  # 09:00
    ( 967,  654,   77,  147,  170),  # 10:00
    ( 973,  644,   75,  150,  258),  # 11:00
)
# Chosen, as the paper gives none: a windy day that calms towards the morning.
_WIND_FORECAST_M_S = (
    9.6, 9.7, 9.8, 9.8, 9.8, 9.7, 9.7, 9.7, 9.6, 9.6, 9.6, 9.5,
    9.5, 9.4, 9.4, 9.3, 9.3, 9.2, 9.2, 9.1, 9.1, 9.0, 9.0, 9.0,
)
# fmt: on
# Table II, from noon.
_TARIFF = (0.4883,) * 7 + (0.8135,) * 4 + (0.3515,) * 8 + (0.8135,) * 5


def _paper_site(name: str, cars: CarType, microgrids: int = 5) -> Task:
    return Task(
        name=name,
        start_hour=12.0,
        step_hours=1.0,
        price=_TARIFF,
        peak_price=0.9,
        overload_price=10.0,
        microgrids=tuple(
            Microgrid(f"MG{number}", load_kw, fleet=(cars,))
            for number, load_kw in enumerate(islice(cycle(zip(*_LOAD_KW, strict=True)), microgrids), start=1)
        ),
        wind_forecast_m_s=_WIND_FORECAST_M_S,
    )


TASKS = {
    "paper": _paper_site("paper", CarType(count=100, capacity_kwh=33.0, charge_kw=3.0, discharge_kw=3.0)),
    "dense": _paper_site("dense", CarType(count=300, capacity_kwh=60.0, charge_kw=7.4, discharge_kw=7.4)),
    "city": _paper_site("city", CarType(count=1000, capacity_kwh=33.0, charge_kw=3.0, discharge_kw=3.0), 50),
}


def get_task(task: str | Task) -> Task:
    """The built-in task of this name. A `Task` is returned as it is."""
    if isinstance(task, Task):
        return task
    require_known("task", task, TASKS)
    return TASKS[task]
