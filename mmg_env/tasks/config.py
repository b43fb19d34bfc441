"""The site file: TOML, format 1 or 2. docs/sites.md describes each key. `series_config` has the forms of a series."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from mmg_env.day import PAPER_CYCLE_COST
from mmg_env.day.checks import MAX_MAGNITUDE, MAX_MICROGRIDS, MAX_VEHICLES
from mmg_env.errors import shortened
from mmg_env.readers.hints import Hints
from mmg_env.support.schema import Strict
from mmg_env.tasks.series_config import GivenSeries

FORMAT = 2  # the latest. It added `wear_per_kwh`.
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]


class File(Hints):
    """A data file, with any of the readers' `Hints`.

    Attributes:
        file: Its path, relative to the site file.
    """

    file: str


class Turbine(Strict):
    """The power curve of eq. (4).

    Attributes:
        rated_kw: The most that it gives.
        cut_in_m_s: The wind speed at which it starts.
        rated_m_s: The speed at which it reaches `rated_kw`.
        cut_out_m_s: The speed above which it stops.
    """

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
    """A normal forecast error.

    Attributes:
        spread_share: Its standard deviation, as a share of the series' value.
        hourly_correlation: Between errors that are an hour apart.
        microgrid_correlation: Between two microgrids' errors in one step.
    """

    spread_share: Annotated[float, Field(ge=0, le=2)] = 0.0
    hourly_correlation: Share = 0.9
    microgrid_correlation: Share = 0.8


class Errors(Strict):
    """The forecast errors of a site. Prices have none.

    Attributes:
        load: That of every load.
        wind: That of all wind power.
        solar: That of all solar power.
    """

    load: ErrorLaw = Field(default_factory=ErrorLaw)
    wind: ErrorLaw = Field(default_factory=ErrorLaw)
    solar: ErrorLaw = Field(default_factory=ErrorLaw)


class Arrival(Strict):
    """Eq. (2): the normal law of the clock time of arrival, for the cars that leave within a span of time.

    Attributes:
        mean_hour: Its mean, after midnight.
        spread_hours: Its standard deviation.
        departs_before_hour: The span's end. It begins at the previous law's, and the last law has none.
    """

    mean_hour: Annotated[float, Field(ge=-24, le=48)]
    spread_hours: Hour
    departs_before_hour: Hour | None = None


class Need(Strict):
    """The energy that a stay takes from the charger is gamma distributed.

    Attributes:
        mean_kwh: Its mean.
        spread_kwh: Its standard deviation.
    """

    mean_kwh: Size
    spread_kwh: Size


class Driving(Strict):
    """When cars come and go, and what energy they need. The defaults are those of the task `paper`.

    Attributes:
        overnight: Whether cars leave on the date after they arrive.
        departure_window_hours: Eq. (1): the clock time of departure, counted in these windows, is chi-square.
        departure_degrees: Its degrees of freedom.
        arrivals: Eq. (2), in the order of departure.
        need: The law of the energy, in place of trips.
        trips_per_day: The mean number of trips.
        trip_offset_miles: Eq. (3): a trip's length has the density (offset + miles)^-exponent exp(-miles / cutoff).
        trip_exponent: That exponent.
        trip_cutoff_miles: That cutoff.
    """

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
    def _arrivals_in_order(self) -> Self:
        *ends, last = (law.departs_before_hour for law in self.arrivals)
        if last is not None or None in ends or ends != sorted(end or 0 for end in ends):
            raise ValueError("give each of arrivals but the last a departs_before_hour, in rising order")
        return self


class Car(Strict):
    """A type of car. Shares are of its capacity, and powers are at the grid side.

    Attributes:
        capacity_kwh: The most that it holds.
        charge_kw: The most that it takes.
        discharge_kw: The most that it gives.
        efficiency: One way.
        reserve_share: The least that it holds.
        driving: The name of a law in `Config.driving`. By default that of the task `paper`.
        records: Real stays to replay in place of a law.
        arrival_shares: With trips, it arrives with a share that is uniform between these two.
        km_per_kwh: With trips, how far it goes.
        leaving_share: With a need or with records, what it must leave with.
    """

    capacity_kwh: Size
    charge_kw: Amount
    discharge_kw: Amount = 0.0
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 1.0
    reserve_share: Share = 0.1
    driving: str | None = None
    records: File | None = None
    arrival_shares: list[Share] = Field([0.1, 0.5], min_length=2, max_length=2)
    km_per_kwh: Size = 6.7
    leaving_share: Share = 0.9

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
    """One entry of `[[microgrids]]`.

    Attributes:
        name: Its name.
        copies: So many alike. Each draws its own cars and errors.
        line_limit_kw: The exchange beyond which overload is billed. None is no limit.
        load: Its demand without the cars.
        wind: A power, or a speed if there is a turbine.
        solar: A power.
        turbine: Turns a wind speed into power, and limits the wind.
        fleet: The count of each type in `Config.cars`.
    """

    name: str
    copies: int = Field(1, ge=1, le=MAX_MICROGRIDS)
    line_limit_kw: Amount | None = None
    load: GivenSeries | None = None
    wind: GivenSeries | None = None
    solar: GivenSeries | None = None
    turbine: Turbine | None = None
    fleet: dict[str, Annotated[int, Field(ge=0, le=MAX_VEHICLES)]] = {}  # noqa: RUF012 (pydantic copies it)


class Shift(Strict):
    """How the split `shift` differs from the others.

    Attributes:
        later_arrival_hours: Added to every arrival. Departures stay.
        energy_factor: On trips, needs and records.
        error_factor: On the spread of every forecast error.
    """

    later_arrival_hours: Hour = 1.5
    energy_factor: Annotated[float, Field(ge=0, le=10)] = 1.25
    error_factor: Annotated[float, Field(ge=0, le=10)] = 1.5


class Config(Strict):
    """A whole site file.

    Attributes:
        format: The version of the file's format.
        name: The task's name. By default the file's.
        base: A built-in task whose file this one changes.
        currency: A label for money. By default the price's, or CNY.
        timezone: The site's clock, and the default for its files.
        align: Whether files are matched by date, or by month and day.
        start_hour: The clock time at which a day begins.
        step_minutes: The length of a step.
        horizon_hours: The length of a day.
        price: Of a kWh through the transformer.
        peak_price: Of a kW of the day's highest exchange through the transformer.
        overload_price: Of a kWh beyond a line's limit.
        wear_price: Of a battery cycle, in the objective.
        wear_per_kwh: Of a kWh that a car discharges. Two prices are a range from which each day draws its own.
        cycle_cost: Of a battery cycle, in the reported wear cost. The default holds only for a site in CNY.
        errors: The forecast errors.
        shift: How the split `shift` differs.
        series: Named series, for `Series.use`.
        driving: Named laws, for `Car.driving`.
        cars: Named types, for `Microgrid.fleet`.
        microgrids: Those behind the transformer.
    """

    format: int = 1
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
    wear_per_kwh: float | list[float] = 0.0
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

    @field_validator("wear_per_kwh", mode="before")
    @classmethod
    def _price_or_range(cls, given: Any) -> Any:
        prices = given if isinstance(given, list) else [given, given]
        are_prices = all(
            isinstance(price, int | float) and not isinstance(price, bool) and 0 <= price <= MAX_MAGNITUDE
            for price in prices
        )
        if len(prices) != 2 or not are_prices or prices[0] > prices[1]:
            raise ValueError(
                f"must be a price from 0 to {MAX_MAGNITUDE:g}, or a range of two such as [0.05, 0.7], "
                f"not {shortened(given)}"
            )
        return given

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A checkpoint knows its run by a digest of this dump, which must stay as it was for sites of format 1."""
        content = dump(self)
        if self.wear_per_kwh == 0:
            content.pop("wear_per_kwh", None)
        return content

    @property
    def wear_range(self) -> tuple[float, float]:
        """The lowest and the highest price of a kWh discharged."""
        given = self.wear_per_kwh
        lowest, highest = given if isinstance(given, list) else (given, given)
        return float(lowest), float(highest)

    @property
    def steps(self) -> int:
        """The number of steps in a day."""
        return round(self.horizon_hours * 60 / self.step_minutes)

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.step_minutes / 60

    def each_microgrid(self) -> list[tuple[int, Microgrid]]:
        """A day's microgrids, one for each copy, each after the index of its entry in `microgrids`."""
        return [(entry, microgrid) for entry, microgrid in enumerate(self.microgrids) for _ in range(microgrid.copies)]
