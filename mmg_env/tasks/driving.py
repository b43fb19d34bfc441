"""The driving laws, eq. (1)-(3), as tables of equally likely values."""

from dataclasses import dataclass

import numpy as np

from mmg_env.arrays import Floats

QUANTILE_BITS = 12
QUANTILES = 2**QUANTILE_BITS
KM_PER_MILE = 1.609344


@dataclass(frozen=True)
class Arrival:
    """Eq. (2) for the cars that leave before `departs_before_hour`, and after the previous window's."""

    mean_hour: float
    spread_hours: float
    departs_before_hour: float = np.inf


@dataclass(frozen=True)
class Driving:
    """When cars come and go, and how far they drive. docs/model.md says where each default comes from."""

    departure_window_hours: float = 1 / 12
    departure_degrees: float = 86.0
    arrivals: tuple[Arrival, ...] = (Arrival(mean_hour=17.6, spread_hours=2.8),)
    trips_per_day: float = 4.7
    trip_offset_miles: float = 1.8
    trip_exponent: float = 1.25
    trip_cutoff_miles: float = 20.0


def quantiles(values: Floats, density: Floats) -> Floats:
    """The middle value of each of QUANTILES equally likely slices, for a density on an even grid."""
    below = (np.cumsum(density) - density / 2) / density.sum()
    # Rounded, so that the last bits of another machine's exp and log change no day.
    return np.interp((np.arange(QUANTILES) + 0.5) / QUANTILES, below, values).round(6)


def normal_quantiles() -> Floats:
    values = np.linspace(-7, 7, 14_001)
    return quantiles(values, np.exp(-(values**2) / 2))


def departure_hours(driving: Driving) -> Floats:
    """Eq. (1): the clock time of departure, counted in windows, is chi-square. Shape (QUANTILES,)."""
    degrees = driving.departure_degrees
    windows = np.linspace(0, degrees + 12 * np.sqrt(2 * degrees), 20_001)[1:]
    log_density = (degrees - 2) / 2 * np.log(windows) - windows / 2
    return quantiles(windows * driving.departure_window_hours, np.exp(log_density - log_density.max()))


def arrival_hours(driving: Driving) -> Floats:
    """Eq. (2): the clock time of arrival is normal, given the departure. Shape (windows, QUANTILES)."""
    normal = normal_quantiles()
    return np.array([law.mean_hour + law.spread_hours * normal for law in driving.arrivals])


def trip_density(driving: Driving, miles: Floats) -> Floats:
    """Eq. (3): a trip's length follows a truncated power law."""
    return (driving.trip_offset_miles + miles) ** -driving.trip_exponent * np.exp(-miles / driving.trip_cutoff_miles)


def daily_km(driving: Driving) -> Floats:
    """The sum of a day's trips: one, and a Poisson number of others. Shape (QUANTILES,)."""
    miles = np.linspace(0, 40 * driving.trip_cutoff_miles, 2**15)
    trip = trip_density(driving, miles)
    trip[0] /= 2  # the grid's first cell is half as wide
    # Sums of independent lengths are products of their transforms.
    one_trip = np.fft.rfft(trip / trip.sum())
    day = np.fft.irfft(one_trip * np.exp((driving.trips_per_day - 1) * (one_trip - 1)))
    return quantiles(miles * KM_PER_MILE, day.clip(min=0))
