"""From a site's series to the tables that a day's series are drawn from."""

from typing import NamedTuple

import numpy as np

from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.config import Config, ErrorLaw
from mmg_env.tasks.quantiles import QUANTILES, normal_quantiles
from mmg_env.tasks.sampling import draw_series as at
from mmg_env.tasks.sampling.draw_series import SeriesTables
from mmg_env.tasks.sampling.sources import Source, Sources

# A microgrid's series, by their keys in the site file, in the order of the rows of `SeriesTables.errors`.
KINDS = {"wind": at.WIND, "load": at.LOAD, "solar": at.SOLAR}


class Part(NamedTuple):
    """One series of a site.

    Attributes:
        kind: `PRICE`, `WIND`, `LOAD` or `SOLAR` of `draw_series`.
        microgrid: The index of its microgrid in a day, or 0 for the price.
        source: Its values.
    """

    kind: int
    microgrid: int
    source: Source


def parts_of(config: Config, sources: Sources) -> list[Part]:
    """List a site's series, and read their files.

    Args:
        config: The site file.
        sources: Reads its files.

    Returns:
        The price, and then each microgrid's series. The copies of a microgrid share their sources.

    Raises:
        InputError: A series cannot be used.
    """
    parts = [Part(at.PRICE, 0, sources.series("price", config.price, "price"))]
    source_at: dict[str, Source] = {}
    for index, (entry, microgrid) in enumerate(config.each_microgrid()):
        for key, kind in KINDS.items():
            given = getattr(microgrid, key)
            if given is None:
                continue
            place = f"microgrids[{entry}].{key}"
            if place not in source_at:
                turbine = microgrid.turbine if kind == at.WIND else None
                source_at[place] = sources.series(place, given, key, turbine)
            parts.append(Part(kind, index, source_at[place]))
    return parts


def typical_profile(source: Source, dates: dict[str, Ints]) -> Floats:
    """Work out a series on the task's typical day.

    Args:
        source: The series.
        dates: A split's dates in each dated file.

    Returns:
        The mean over these dates, (steps,). For a generator, the mean of its seasons' median days.
    """
    if source.levels is None:
        return _profile_rows(source, dates).mean(axis=0)
    mean_scores = source.profiles[:, 0]
    return np.interp(mean_scores, at.SCORES, source.levels).mean(axis=0).round(6)


def series_tables(config: Config, parts: list[Part], dates: dict[str, Ints], error_factor: float) -> SeriesTables:
    """Tabulate the series of one split.

    Args:
        config: The site file.
        parts: Its series.
        dates: The split's dates in each dated file.
        error_factor: The split's factor on the spread of every forecast error.

    Returns:
        The tables. Parts with the same source share their rows.
    """
    sources = list(dict.fromkeys(part.source for part in parts))
    generated = [source for source in sources if source.levels is not None]
    profiles = [_profile_rows(source, dates) for source in sources]
    first_profile = dict(zip(sources, np.cumsum([0, *map(len, profiles)]), strict=False))
    errors = [_error_row(getattr(config.errors, key), config.step_hours, error_factor) for key in KINDS]
    return SeriesTables(
        parts=_part_rows(parts, first_profile, generated),
        most_kw=np.array([part.source.most_kw for part in parts], np.float64),
        profiles=np.vstack(profiles),
        levels=np.array([source.levels for source in generated]).reshape(-1, QUANTILES),
        errors=np.array(errors, np.float64),
        normal=normal_quantiles(),
    )


def _profile_rows(source: Source, dates: dict[str, Ints]) -> Floats:
    """A source's rows of `SeriesTables.profiles`."""
    if source.dates is None:
        return source.profiles.reshape(-1, source.profiles.shape[-1])
    return source.profiles[np.searchsorted(source.dates, dates[source.origin])]


def _part_rows(parts: list[Part], first_profile: dict[Source, int], generated: list[Source]) -> Ints:
    """`SeriesTables.parts`. Parts that use one generator of the site file share a random stream."""
    levels_row = {source: row for row, source in enumerate(generated)}
    streams = list(dict.fromkeys(source.origin for source in generated))
    table = np.zeros((len(parts), 8), np.int64)
    for row, (kind, microgrid, source) in zip(table, parts, strict=True):
        row[at.KIND] = kind
        row[at.MICROGRID] = microgrid
        row[at.FIRST_PROFILE] = first_profile[source]
        if source in levels_row:
            row[at.MODEL] = at.GENERATED
            row[at.STREAM] = streams.index(source.origin)
            row[at.SEASONS] = source.profiles.shape[0]
            row[at.FACTORS] = source.profiles.shape[1] - 1
            row[at.LEVELS_ROW] = levels_row[source]
        else:
            row[at.MODEL] = at.FIXED if source.dates is None else at.DATED
    return table


def _error_row(law: ErrorLaw, step_hours: float, error_factor: float) -> tuple[float, float, float]:
    # Rounded, so that the last bits of another machine's power function change no day.
    step_correlation = round(law.hourly_correlation**step_hours, 9)
    return law.spread_share * error_factor, step_correlation, law.microgrid_correlation
