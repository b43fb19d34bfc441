"""How a site file gives a price or a power: as values, a data file, a generator or the name of another series."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from mmg_env.day.checks import MAX_MAGNITUDE
from mmg_env.readers.hints import Hints
from mmg_env.support.schema import Strict

Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Numbers = Annotated[list[Number], Field(min_length=1, fail_fast=True)]

# The sources of a series, and the keys that each takes besides `scale`.
_KEYS_BESIDE: dict[str, set[str]] = {
    "values": {"unit"},
    "file": set(Hints.model_fields),
    "generator": {"unit"},
    "use": set(),
}


class Season(Strict):
    """A day's normal scores are `mean` plus each of `factors` times a standard normal of its own.

    Attributes:
        mean: Scores that cover the horizon evenly.
        factors: Lists of such scores.
    """

    mean: Numbers
    factors: list[Numbers] = Field([], max_length=100)


class Generator(Strict):
    """A Gaussian copula, from which a series is drawn anew each day.

    Attributes:
        levels: The values at normal scores that are evenly spaced over plus and minus `draw_series.SCORE_RANGE`.
        seasons: Each day picks one, and all are equally likely.
    """

    levels: Numbers
    seasons: list[Season] = Field(min_length=1, max_length=366)


class Series(Hints):
    """A price or a power. It has exactly one of the first four keys, and a file takes any of the readers' `Hints`.

    Attributes:
        values: The same every day. They cover the horizon evenly.
        file: A path, relative to the site file.
        generator: A law to draw it from.
        use: The name of a series in `Config.series`.
        scale: A factor on the values.
    """

    values: Numbers | None = None
    file: str | None = None
    generator: Generator | None = None
    use: str | None = None
    scale: Number = 1.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in _KEYS_BESIDE if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of values, file, generator and use")
        source = given[0]
        stray = self.model_fields_set - {source, "scale"} - _KEYS_BESIDE[source]
        if stray:
            raise ValueError(f"{min(stray)} has no meaning beside {source}. Remove it")
        return self


def _as_table(given: Any) -> Any:
    """Write out the short forms of a series: a number, a list or a name."""
    if isinstance(given, int | float):
        return {"values": [given]}
    if isinstance(given, list):
        return {"values": given}
    if isinstance(given, str):
        return {"use": given}
    return given


GivenSeries = Annotated[Series, BeforeValidator(_as_table)]
