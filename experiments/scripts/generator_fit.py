"""Fit a site file's generator to an hourly series. The scripts that fit shipped tasks share this."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series
from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.sampling.draw_series import SCORE_RANGE

LEVELS = 71  # quantiles that a generator keeps
SEASONS = 4
_DAY_S = 86_400


class HourlyDays(NamedTuple):
    """An hourly series, cut into days of 24 hours."""

    values: Floats  # (days, 24)
    season: Ints  # (days,); season 0 is December to February


def read_days(path: Path, kind: str, hints: Hints, start_hour: int) -> HourlyDays:
    """Cut a file's series into the days that begin at this clock time."""
    series = read_series(path, kind, hints)
    local_s = series.intervals.start_s + series.clock.offset_s
    starts = np.flatnonzero(local_s[:-24] % _DAY_S == start_hour * 3600)
    hours = starts[:, None] + np.arange(24)
    months_since_1970 = local_s[starts].astype("datetime64[s]").astype("datetime64[M]").astype(int)
    months_since_december = (months_since_1970 + 1) % 12
    return HourlyDays(series.intervals.values[hours], months_since_december // 3)


def generator_text(name: str, unit: str, days: HourlyDays, factor_count: int) -> str:
    """A Gaussian copula as TOML: the values' quantiles, and each season's mean and factors of their normal scores."""
    ranks = stats.rankdata(days.values).reshape(days.values.shape)
    scores = stats.norm.ppf((ranks - 0.5) / ranks.size)
    level_scores = np.linspace(-SCORE_RANGE, SCORE_RANGE, LEVELS)
    levels = np.quantile(days.values, stats.norm.cdf(level_scores))
    lines = [f"[series.{name}]", f'unit = "{unit}"', f"generator.levels = {toml_list(levels)}"]
    for season in range(SEASONS):
        of_season = scores[days.season == season]
        lines += ["", f"[[series.{name}.generator.seasons]]", f"mean = {toml_list(of_season.mean(axis=0))}"]
        lines.append("factors = [")
        lines += [f"    {toml_list(factor)}," for factor in _principal_components(of_season)[:factor_count]]
        lines.append("]")
    return "\n".join(lines) + "\n"


def _principal_components(scores: Floats) -> Floats:
    """Those of (days, hours), the largest first. Each row is scaled by its standard deviation."""
    _, singular_values, directions = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    signs = np.sign(directions.sum(axis=1))  # the SVD leaves each sign open
    return directions * signs[:, None] * singular_values[:, None] / np.sqrt(len(scores))


def toml_list(values: Floats) -> str:
    """The values as a TOML list, to two decimals."""
    return "[" + ", ".join(f"{value:zg}" for value in values.round(2)) + "]"
