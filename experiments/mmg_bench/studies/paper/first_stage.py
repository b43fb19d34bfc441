"""Tables III-VI and Figures 5, 7, 8 and 9: the schedule of the whole site."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from mmg_baselines.models.first_stage import check_duals
from mmg_bench.studies.paper import figures, published
from mmg_bench.studies.paper.strategies import Strategy
from mmg_bench.studies.paper.study import Findings, Study, Table

Models = dict[str, dict[str, Strategy]]  # by model (`pooled` or `cars`), then by strategy


def first_stage_findings(study: Study, models: Models) -> Findings:
    tables = {
        "headlines": Table("What coordination gains, in percent", _headlines(models)),
        "table-iii": Table("Table III: the pooled battery of MG1 in the likeliest scenario", _table_iii(study)),
        "table-iv": Table("Table IV: with and without coordination", _table_iv(models)),
        "table-v": Table("Table V: the updated price, CNY/kWh", _table_v(study)),
        "table-vi": Table("Table VI: the three strategies", _table_vi(models)),
        "duality": Table("Pb-1 against its dual, Db-1", _duality(study)),
    }
    return Findings(tables, _figures(study, models["pooled"]))


def _headlines(models: Models) -> pd.DataFrame:
    def cut(figure: str, before: str, after: str) -> list[float]:
        return [100 * (1 - getattr(each[after], figure) / getattr(each[before], figure)) for each in models.values()]

    rows = [
        ("worst-case peak cut by coordination", published.PEAK_CUT_PERCENT, *cut("worst_peak_kw", *_WITH_AND_WITHOUT)),
        ("mean cost cut by coordination", published.COST_CUT_PERCENT, *cut("mean_cost", *_WITH_AND_WITHOUT)),
        ("spread cut by coordination", published.SPREAD_CUT_PERCENT, *cut("spread_kw", *_WITH_AND_WITHOUT)),
        (
            "worst-case peak cut from tou",
            published.PEAK_CUT_FROM_TOU_PERCENT,
            *cut("worst_peak_kw", "tou", "dual-price"),
        ),
        (
            "worst-case cost rise from tou",
            published.COST_RISE_FROM_TOU_PERCENT,
            *np.negative(cut("worst_cost", "tou", "dual-price")),
        ),
    ]
    return pd.DataFrame(rows, columns=["figure", "published", *models])


_WITH_AND_WITHOUT = ("uncoordinated", "centralized")


def _table_iii(study: Study) -> pd.DataFrame:
    day, cars = study.days[study.likeliest], np.array(published.PLUGGED_CARS)
    ours = {
        name: getattr(study.scenarios, name)[study.likeliest, 0] for name in ("charge_kw", "highest_kwh", "lowest_kwh")
    }
    return pd.DataFrame(
        {
            "hour": [f"{day.clock(step)}-{day.clock(step + 1)}" for step in range(day.steps)],
            "published_cars": cars,
            "cars": day.microgrid(0).plugged.sum(axis=0),
            "published_power_kw": 3 * cars,
            "power_kw": ours["charge_kw"],
            "published_highest_kwh": 33 * cars,
            "highest_kwh": ours["highest_kwh"],
            "published_lowest_kwh": published.LOWEST_KWH,
            "lowest_kwh": ours["lowest_kwh"],
        }
    )


def _beside(values: dict, models: Models, names: list[str]) -> pd.DataFrame:
    """For each strategy, the published row and then each model's."""
    rows = []
    for strategy, printed in values.items():
        rows.append((strategy, "published", *printed))
        rows += [
            (strategy, model, *(getattr(each[strategy], name) for name in names)) for model, each in models.items()
        ]
    return pd.DataFrame(rows, columns=["strategy", "source", *names])


def _table_iv(models: Models) -> pd.DataFrame:
    return _beside(published.TABLE_IV, models, ["worst_peak_kw", "mean_cost", "spread_kw"])


def _table_vi(models: Models) -> pd.DataFrame:
    return _beside(published.TABLE_VI, models, ["mean_cost", "mean_peak_kw", "worst_cost", "worst_peak_kw"])


def _table_v(study: Study) -> pd.DataFrame:
    site = study.site
    prices = np.array([site.price, study.updated.addition, published.UPDATED_PRICE, study.updated.price]).T.round(9)
    starts = np.flatnonzero(np.diff(prices, axis=0, prepend=np.nan).any(axis=1)).tolist()
    periods = zip(starts, [*starts[1:], site.steps], strict=True)
    rows = [(f"{site.clock(start)}-{site.clock(end)}", *prices[start]) for start, end in periods]
    return pd.DataFrame(rows, columns=["period", "tariff", "duals", "published", "ours"])


def _duality(study: Study) -> pd.DataFrame:
    check = asdict(check_duals(study.site, study.scenarios))
    return pd.DataFrame([check | {"rho": study.site.peak_price, "price_scale": study.updated.scale}])


def _figures(study: Study, pooled: dict[str, Strategy]) -> dict:
    site, worst, exchange = study.site, study.worst, "Total exchange (kW)"
    prices = {"tariff": site.price, "updated price": study.updated.price}
    profiles = partial(figures.profiles, site)
    return {
        "figure-5": partial(
            profiles,
            "Figure 5: the mean exchange, with and without coordination",
            exchange,
            {name: pooled[name].mean_kw for name in _WITH_AND_WITHOUT},
            {"tariff": site.price},
        ),
        "figure-7": partial(
            profiles,
            "Figure 7: the mean exchange, centralized and under the updated price",
            exchange,
            {name: pooled[name].mean_kw for name in ("centralized", "dual-price")},
            prices,
        ),
        "figure-8": partial(
            profiles,
            "Figure 8: the exchange in the worst scenario",
            exchange,
            {name: pooled[name].total_kw[worst] for name in ("centralized", "dual-price", "tou")},
            prices,
            capacity_kw=pooled["centralized"].worst_peak_kw,
        ),
        "figure-9": partial(
            profiles,
            "Figure 9: the pooled battery of MG1 in the worst scenario",
            "Charging power (kW)",
            {name: pooled[name].fleet_kw[worst, 0] for name in ("tou", "dual-price")},
            prices,
        ),
    }
