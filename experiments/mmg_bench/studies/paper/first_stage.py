"""Tables III-VI and Figures 5, 7, 8 and 9: the schedule of the whole site."""

from dataclasses import asdict
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from mmg_baselines.models.first_stage import check_duals
from mmg_bench.studies.paper import figures, published
from mmg_bench.studies.paper.strategies import Strategy
from mmg_bench.studies.paper.study import Findings, Study, Table

Models = dict[str, dict[str, Strategy]]  # by model (`pooled` or `cars`), then by strategy


def first_stage_findings(study: Study, models: Models) -> Findings:
    """Set our first stage beside the published one.

    Args:
        study: That of `paper`.
        models: The four strategies under each model.

    Returns:
        The headline figures, Tables III-VI, the check of the duals, and Figures 5, 7, 8 and 9.
    """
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
        """For each model, by how many percent a figure falls from one strategy to another."""
        shares = [getattr(model[after], figure) / getattr(model[before], figure) for model in models.values()]
        return [100 * (1 - share) for share in shares]

    peak_cut = cut("worst_peak_kw", "uncoordinated", "centralized")
    cost_cut = cut("mean_cost", "uncoordinated", "centralized")
    spread_cut = cut("spread_kw", "uncoordinated", "centralized")
    peak_cut_from_tou = cut("worst_peak_kw", "tou", "dual-price")
    cost_rise_from_tou = np.negative(cut("worst_cost", "tou", "dual-price"))
    rows = [
        ("worst-case peak cut by coordination", published.PEAK_CUT_PERCENT, *peak_cut),
        ("mean cost cut by coordination", published.COST_CUT_PERCENT, *cost_cut),
        ("spread cut by coordination", published.SPREAD_CUT_PERCENT, *spread_cut),
        ("worst-case peak cut from tou", published.PEAK_CUT_FROM_TOU_PERCENT, *peak_cut_from_tou),
        ("worst-case cost rise from tou", published.COST_RISE_FROM_TOU_PERCENT, *cost_rise_from_tou),
    ]
    return pd.DataFrame(rows, columns=["figure", "published", *models])


def _table_iii(study: Study) -> pd.DataFrame:
    day = study.days[study.likeliest]
    published_cars = np.array(published.PLUGGED_CARS)
    return pd.DataFrame(
        {
            "hour": [f"{day.clock(step)}-{day.clock(step + 1)}" for step in range(day.steps)],
            "published_cars": published_cars,
            "cars": day.microgrid(0).plugged.sum(axis=0),
            "published_power_kw": published.POWER_PER_CAR_KW * published_cars,
            "power_kw": study.scenarios.charge_kw[study.likeliest, 0],
            "published_highest_kwh": published.HIGHEST_PER_CAR_KWH * published_cars,
            "highest_kwh": study.scenarios.highest_kwh[study.likeliest, 0],
            "published_lowest_kwh": published.LOWEST_KWH,
            "lowest_kwh": study.scenarios.lowest_kwh[study.likeliest, 0],
        }
    )


def _beside_published(published_rows: dict, models: Models, columns: list[str]) -> pd.DataFrame:
    """For each strategy, the published row and then each model's. `columns` are properties of `Strategy`."""
    rows = []
    for name, published_row in published_rows.items():
        rows.append((name, "published", *published_row))
        for model, strategies in models.items():
            our_row = [getattr(strategies[name], column) for column in columns]
            rows.append((name, model, *our_row))
    return pd.DataFrame(rows, columns=["strategy", "source", *columns])


def _table_iv(models: Models) -> pd.DataFrame:
    return _beside_published(published.TABLE_IV, models, ["worst_peak_kw", "mean_cost", "spread_kw"])


def _table_vi(models: Models) -> pd.DataFrame:
    return _beside_published(published.TABLE_VI, models, ["mean_cost", "mean_peak_kw", "worst_cost", "worst_peak_kw"])


def _table_v(study: Study) -> pd.DataFrame:
    """A row for each period in which no price changes."""
    template = study.template
    columns = [template.price, study.updated.addition, published.UPDATED_PRICE, study.updated.price]
    prices = np.array(columns).T.round(9)  # (steps, columns); the solver's noise must start no period
    starts_period = np.diff(prices, axis=0, prepend=np.nan).any(axis=1)
    edges = [*np.flatnonzero(starts_period).tolist(), template.steps]
    rows = [(f"{template.clock(start)}-{template.clock(end)}", *prices[start]) for start, end in pairwise(edges)]
    return pd.DataFrame(rows, columns=["period", "tariff", "duals", "published", "ours"])


def _duality(study: Study) -> pd.DataFrame:
    check = asdict(check_duals(study.template, study.scenarios))
    return pd.DataFrame([check | {"rho": study.template.peak_price, "price_scale": study.updated.scale}])


def _figures(study: Study, pooled: dict[str, Strategy]) -> dict:
    worst = study.worst
    exchange = "Total exchange (kW)"
    prices = {"tariff": study.template.price, "updated price": study.updated.price}
    profiles = partial(figures.profiles, study.template)
    return {
        "figure-5": partial(
            profiles,
            "Figure 5: the mean exchange, with and without coordination",
            exchange,
            {name: pooled[name].mean_kw for name in ("uncoordinated", "centralized")},
            {"tariff": study.template.price},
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
