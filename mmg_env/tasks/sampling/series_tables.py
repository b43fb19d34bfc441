"""From a site's series to the tables that days are drawn from."""

from typing import NamedTuple

import numpy as np

from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.config import Config
from mmg_env.tasks.driving import normal_quantiles
from mmg_env.tasks.sampling import draw_series as at
from mmg_env.tasks.sampling.bits import QUANTILES
from mmg_env.tasks.sampling.draw_series import SeriesTables
from mmg_env.tasks.sampling.sources import Source, Sources

_KINDS = {"wind": at.WIND, "load": at.LOAD, "solar": at.SOLAR}


class Part(NamedTuple):
    what: int
    grid: int
    source: Source


def parts_of(config: Config, sources: Sources) -> list[Part]:
    """The price first."""
    parts, made = [Part(at.PRICE, 0, sources.series("price", config.price, "price"))], {}
    for index, (place, grid) in enumerate(config.each_microgrid()):
        for kind, what in _KINDS.items():
            if given := getattr(grid, kind):
                if (place, kind) not in made:
                    turbine = grid.turbine if kind == "wind" else None
                    made[place, kind] = sources.series(f"microgrids[{place}].{kind}", given, kind, turbine)
                parts.append(Part(what, index, made[place, kind]))
    return parts


def typical_profile(source: Source, dates: dict[str, Ints]) -> Floats:
    """The mean over these dates. For a generator, the mean of its seasons' median days."""
    if source.levels is None:
        return _rows(source, dates).mean(axis=0)
    return np.interp(source.profiles[:, 0], at.SCORES, source.levels).mean(axis=0).round(6)


def _rows(source: Source, dates: dict[str, Ints]) -> Floats:
    if source.dates is None:
        return source.profiles.reshape(-1, source.profiles.shape[-1])
    return source.profiles[np.searchsorted(source.dates, dates[source.origin])]


def series_tables(config: Config, parts: list[Part], dates: dict[str, Ints], error_factor: float) -> SeriesTables:
    sources = list(dict.fromkeys(part.source for part in parts))
    profiles = [_rows(source, dates) for source in sources]
    first_profile = dict(zip(sources, np.cumsum([0, *map(len, profiles)]), strict=False))
    generated = {source: row for row, source in enumerate(each for each in sources if each.levels is not None)}
    streams = list(dict.fromkeys(source.origin for source in generated))
    table = np.zeros((len(parts), 8), np.int64)
    for row, (what, grid, source) in zip(table, parts, strict=True):
        origin = at.GENERATED if source in generated else at.FIXED if source.dates is None else at.DATED
        row[: at.STREAM] = what, grid, origin, first_profile[source]
        if source in generated:
            seasons, rows = source.profiles.shape[:2]
            row[at.STREAM :] = streams.index(source.origin), seasons, rows - 1, generated[source]
    laws = [getattr(config.errors, kind) for kind in _KINDS]
    errors = [
        (
            law.spread_share * error_factor,
            round(law.hourly_correlation**config.step_hours, 9),
            law.microgrid_correlation,
        )
        for law in laws
    ]
    return SeriesTables(
        parts=table,
        most_kw=np.array([part.source.most_kw for part in parts], np.float64),
        profiles=np.vstack(profiles),
        levels=np.array([source.levels for source in generated]).reshape(-1, QUANTILES),
        errors=np.array(errors, np.float64),
        normal=normal_quantiles(),
    )
