"""From a site's series to the tables that a day's series are drawn from."""

from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError
from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.config import Config, ErrorLaw
from mmg_env.tasks.quantiles import QUANTILES, normal_quantiles
from mmg_env.tasks.sampling import draw_series as at
from mmg_env.tasks.sampling.draw_series import LineCutLaw, SeriesTables
from mmg_env.tasks.sampling.sources import Source, Sources
from mmg_env.tasks.series_config import Series

# A microgrid's series, by their keys in the site file, in the order of the rows of `SeriesTables.errors`.
KINDS = {"wind": at.WIND, "load": at.LOAD, "solar": at.SOLAR}
# The tariff's series by their keys, in the order in which they are drawn, and what a reader takes each for.
_TARIFF_KINDS = {
    "price": (at.PRICE, "price"),
    "import_fee": (at.IMPORT_FEE, "fee"),
    "export_price": (at.EXPORT_PRICE, "export"),
    "carbon_kg_per_kwh": (at.CARBON, "carbon"),
}
_ROUNDING_STEPS = 1e-9


class Part(NamedTuple):
    """One series of a site.

    Attributes:
        kind: One of the kinds of `draw_series`, such as `PRICE` or `WIND`.
        microgrid: The index of its microgrid in a day, or 0 for a series of the tariff.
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
        The price, the rest of the tariff, and then each microgrid's series.
        The copies of a microgrid share their sources.

    Raises:
        InputError: A series cannot be used.
    """
    parts = [
        Part(kind, 0, sources.series(key, getattr(config, key), read_as))
        for key, (kind, read_as) in _TARIFF_KINDS.items()
        if getattr(config, key) is not None
    ]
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
        # A cut overwrites a limit, so with cuts each day must draw every limit anew.
        limit = microgrid.line_limit_kw
        if isinstance(limit, Series) or (config.line_cuts and limit is not None):
            place = f"microgrids[{entry}].line_limit_kw"
            if place not in source_at:
                given = limit if isinstance(limit, Series) else Series(values=[limit])
                source_at[place] = sources.series(place, given, "limit")
            parts.append(Part(at.LINE_LIMIT, index, source_at[place]))
    return parts


def line_cut_law(config: Config) -> LineCutLaw:
    """Turn the site file's `line_cuts` into steps.

    Args:
        config: The site file.

    Returns:
        The law. For a site without cuts, one that never cuts.

    Raises:
        InputError: If the longest cut does not fit between the hours that are given.
    """
    cuts = config.line_cuts
    if cuts is None:
        return LineCutLaw(0.0, 1.0, 0, 0, 0, 0)
    fewest_steps, most_steps = (max(round(hours / config.step_hours), 1) for hours in cuts.hours)
    first_step, end_step = 0, config.steps
    if cuts.between_hours:
        from_hour, to_hour = cuts.between_hours
        hours_to_first = (from_hour - config.start_hour) % 24
        hours_to_end = hours_to_first + ((to_hour - from_hour) % 24 or 24)
        first_step = int(np.ceil(hours_to_first / config.step_hours - _ROUNDING_STEPS))
        end_step = min(int(hours_to_end / config.step_hours + _ROUNDING_STEPS), config.steps)
    if most_steps > end_step - first_step:
        raise InputError(
            f"line_cuts: a cut of {cuts.hours[1]:g} hours does not fit in the day and its between_hours. Shorten it."
        )
    return LineCutLaw(float(cuts.share_of_days), float(cuts.share_left), fewest_steps, most_steps, first_step, end_step)


def typical_profile(source: Source, dates: dict[str, Ints]) -> Floats:
    """Work out a series on the task's typical day.

    Args:
        source: The series.
        dates: A split's dates in each dated file.

    Returns:
        The mean over these dates, (steps,). For a generator, the mean of its seasons' median days.
    """
    if source.levels is None:
        return profile_rows(source, dates).mean(axis=0)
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
    profiles = [profile_rows(source, dates) for source in sources]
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


def profile_rows(source: Source, dates: dict[str, Ints]) -> Floats:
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
