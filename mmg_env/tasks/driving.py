"""The driving laws, eq. (1)-(3), as tables of equally likely values."""

import numpy as np

from mmg_env.support.arrays import Floats, Ints
from mmg_env.tasks.config import Driving, Need
from mmg_env.tasks.sampling.bits import QUANTILES

KM_PER_MILE = 1.609344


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


def window_of(driving: Driving, departure_hour: Floats) -> Ints:
    return np.searchsorted([law.departs_before_hour or 0 for law in driving.arrivals[:-1]], departure_hour, "right")


def need_kwh(need: Need) -> Floats:
    """Gamma, on a grid of logarithms so that a skewed law is resolved near zero. Shape (QUANTILES,)."""
    shape = (need.mean_kwh / need.spread_kwh) ** 2
    reach = 12 / np.sqrt(shape) + 12 / shape
    logs = np.linspace(-min(reach, 200), np.log1p(reach), 20_001)
    log_density = shape * (logs - np.exp(logs))
    return quantiles(need.mean_kwh * np.exp(logs), np.exp(log_density - log_density.max()))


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
