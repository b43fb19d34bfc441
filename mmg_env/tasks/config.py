"""The site file: TOML, format 1. docs/sites.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mmg_env.day import PAPER_CYCLE_COST
from mmg_env.day.checks import MAX_MAGNITUDE, MAX_MICROGRIDS, MAX_VEHICLES
from mmg_env.readers.hints import Hints
from mmg_env.support.schema import Strict

FORMAT = 1
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]
Numbers = Annotated[list[Number], Field(min_length=1, fail_fast=True)]


class File(Hints):
    file: str


class Season(Strict):
    """A day's normal scores are `mean` plus each of `factors` times a standard normal of its own."""

    mean: Numbers
    factors: list[Numbers] = Field([], max_length=100)


class Generator(Strict):
    levels: Numbers  # the values at normal scores that are evenly spaced over `draw_series.SCORE_RANGE`
    seasons: list[Season] = Field(min_length=1, max_length=366)


class Series(Hints):
    values: Numbers | None = None
    file: str | None = None
    generator: Generator | None = None
    use: str | None = None
    scale: Number = 1.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in ("values", "file", "generator", "use") if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of values, file, generator and use")
        allowed = {"file": set(Hints.model_fields), "use": set()}.get(given[0], {"unit"})
        for key in sorted(self.model_fields_set - allowed - {given[0], "scale"}):
            raise ValueError(f"{key} has no meaning beside {given[0]}. Remove it")
        return self


def _as_table(given: Any) -> Any:
    if isinstance(given, int | float):
        return {"values": [given]}
    return {"use": given} if isinstance(given, str) else {"values": given} if isinstance(given, list) else given


GivenSeries = Annotated[Series, BeforeValidator(_as_table)]


class Turbine(Strict):
    rated_kw: Amount = 500.0
    cut_in_m_s: Amount = 3.0
    rated_m_s: Size = 10.0
    cut_out_m_s: Size = 20.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self


class ErrorLaw(Strict):
    """Normal, and correlated from hour to hour and between microgrids."""

    spread_share: Annotated[float, Field(ge=0, le=2)] = 0.0  # of the series' value
    hourly_correlation: Share = 0.9
    microgrid_correlation: Share = 0.8


class Errors(Strict):
    load: ErrorLaw = Field(default_factory=ErrorLaw)
    wind: ErrorLaw = Field(default_factory=ErrorLaw)
    solar: ErrorLaw = Field(default_factory=ErrorLaw)


class Arrival(Strict):
    """Eq. (2) for the cars that leave before `departs_before_hour`, and after the previous window's."""

    mean_hour: Annotated[float, Field(ge=-24, le=48)]
    spread_hours: Hour
    departs_before_hour: Hour | None = None


class Need(Strict):
    """The energy that a stay takes from the charger is gamma distributed."""

    mean_kwh: Size
    spread_kwh: Size


class Driving(Strict):
    """When cars come and go, and what energy they need. The defaults are those of the task `paper`."""

    overnight: bool = True
    departure_window_hours: Annotated[float, Field(ge=1e-5, le=24)] = 1 / 12
    departure_degrees: Annotated[float, Field(ge=2, le=1e6)] = 86.0
    arrivals: list[Arrival] = Field(
        default_factory=lambda: [Arrival(mean_hour=17.6, spread_hours=2.8)], min_length=1, max_length=48
    )
    need: Need | None = None
    trips_per_day: Annotated[float, Field(ge=1, le=20)] = 4.7
    trip_offset_miles: Size = 1.8
    trip_exponent: Annotated[float, Field(ge=0, le=10)] = 1.25
    trip_cutoff_miles: Size = 20.0

    @model_validator(mode="after")
    def _windows_in_order(self) -> Self:
        *ends, last = (law.departs_before_hour for law in self.arrivals)
        if last is not None or None in ends or ends != sorted(end or 0 for end in ends):
            raise ValueError("give each of arrivals but the last a departs_before_hour, in rising order")
        return self


class Car(Strict):
    capacity_kwh: Size
    charge_kw: Amount
    discharge_kw: Amount = 0.0
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 1.0
    reserve_share: Share = 0.1
    driving: str | None = None
    records: File | None = None
    arrival_shares: list[Share] = Field([0.1, 0.5], min_length=2, max_length=2)  # with trips: uniform between these
    km_per_kwh: Size = 6.7  # with trips
    leaving_share: Share = 0.9  # with a need or with records

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.driving is not None and self.records is not None:
            raise ValueError("give driving or records, not both")
        if self.arrival_shares[0] > self.arrival_shares[1]:
            raise ValueError("arrival_shares must be the lowest share and then the highest")
        if self.leaving_share < self.reserve_share:
            raise ValueError("leaving_share is below reserve_share. Raise it")
        return self


class Microgrid(Strict):
    name: str
    copies: int = Field(1, ge=1, le=MAX_MICROGRIDS)
    line_limit_kw: Amount | None = None
    load: GivenSeries | None = None
    wind: GivenSeries | None = None
    solar: GivenSeries | None = None
    turbine: Turbine | None = None
    fleet: dict[str, Annotated[int, Field(ge=0, le=MAX_VEHICLES)]] = {}  # noqa: RUF012 (pydantic copies it)


class Shift(Strict):
    """How the split `shift` differs from the others."""

    later_arrival_hours: Hour = 1.5
    energy_factor: Annotated[float, Field(ge=0, le=10)] = 1.25
    error_factor: Annotated[float, Field(ge=0, le=10)] = 1.5


class Config(Strict):
    format: int = FORMAT
    name: str | None = None
    base: str | None = None
    currency: str | None = None
    timezone: str | None = None
    align: Literal["date", "day-of-year"] = "date"
    start_hour: Annotated[float, Field(ge=0, lt=24)] = 12.0
    step_minutes: Annotated[float, Field(ge=0.1, le=1440)] = 60.0
    horizon_hours: Annotated[float, Field(gt=0, le=24 * 31)] = 24.0
    price: GivenSeries
    peak_price: Amount = 0.0
    overload_price: Amount = 10.0
    wear_price: Amount = 0.0
    cycle_cost: Amount = PAPER_CYCLE_COST
    errors: Errors = Field(default_factory=Errors)
    shift: Shift = Field(default_factory=Shift)
    series: dict[str, GivenSeries] = {}  # noqa: RUF012
    driving: dict[str, Driving] = {}  # noqa: RUF012
    cars: dict[str, Car] = {}  # noqa: RUF012
    microgrids: list[Microgrid] = Field(min_length=1, fail_fast=True)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.steps < 1 or abs(self.steps * self.step_minutes / 60 - self.horizon_hours) > 1e-6:
            raise ValueError("horizon_hours must be a whole number of steps of step_minutes")
        return self

    @property
    def steps(self) -> int:
        return round(self.horizon_hours * 60 / self.step_minutes)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def each_microgrid(self) -> list[tuple[int, Microgrid]]:
        """With its place in the file, once for each copy."""
        return [(place, grid) for place, grid in enumerate(self.microgrids) for _ in range(grid.copies)]
