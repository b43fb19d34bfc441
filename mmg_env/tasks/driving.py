"""The driving laws, eq. (1)-(3), as tables of equally likely values."""

import numpy as np

from mmg_env.support.arrays import Bools, Floats, Ints
from mmg_env.tasks.driving_config import Driving, Need
from mmg_env.tasks.quantiles import QUANTILES, normal_quantiles, quantiles

KM_PER_MILE = 1.609344


def departure_hours(driving: Driving) -> Floats:
    """Eq. (1): the clock time of departure, counted in windows, is chi-square.

    With k degrees, x = hour / departure_window_hours has a density proportional to x^((k - 2) / 2) exp(-x / 2).

    Args:
        driving: The law's parameters.

    Returns:
        Equally likely hours after midnight, (QUANTILES,).
    """
    degrees = driving.departure_degrees
    spread = np.sqrt(2 * degrees)
    windows = np.linspace(0, degrees + 12 * spread, 20_001)[1:]
    log_density = (degrees - 2) / 2 * np.log(windows) - windows / 2
    return quantiles(windows * driving.departure_window_hours, np.exp(log_density - log_density.max()))


def arrival_hours(driving: Driving) -> Floats:
    """Eq. (2): the clock time of arrival is normal, with a mean and a spread that depend on the departure.

    Args:
        driving: The law's parameters.

    Returns:
        Equally likely hours after midnight, (arrival laws, QUANTILES). `arrival_law_of` picks the row.
    """
    normal = normal_quantiles()
    return np.array([law.mean_hour + law.spread_hours * normal for law in driving.arrivals])


def arrival_law_of(driving: Driving, departure_hour: Floats) -> Ints:
    """Find which of `driving.arrivals` holds for each departure.

    Args:
        driving: The law's parameters.
        departure_hour: Hours after midnight, (cars,).

    Returns:
        Indices into `driving.arrivals`, (cars,).
    """
    ends = [law.departs_before_hour or 0 for law in driving.arrivals[:-1]]
    return np.searchsorted(ends, departure_hour, "right")


def stays_on_next_date(driving: Driving, departure_hour: Floats, start_hour: float) -> Bools:
    """A stay within one date that is over when the day begins is that of the next date.

    Args:
        driving: The law's parameters.
        departure_hour: Hours after midnight, (cars,).
        start_hour: The clock time at which the day begins.

    Returns:
        Whether that holds for each stay, (cars,).
    """
    return (departure_hour <= start_hour) & (not driving.overnight)


def need_kwh(need: Need) -> Floats:
    """The energy that a stay takes is gamma distributed, with the shape a = (mean / spread)^2.

    The table is made from y = log(energy / mean), whose density is proportional to exp(a (y - exp(y))), so that a
    skewed law is resolved near zero.

    Args:
        need: The law's mean and spread.

    Returns:
        Equally likely kWh at the grid side, (QUANTILES,).
    """
    shape = (need.mean_kwh / need.spread_kwh) ** 2
    reach = 12 / np.sqrt(shape) + 12 / shape
    logs = np.linspace(-min(reach, 200), np.log1p(reach), 20_001)
    log_density = shape * (logs - np.exp(logs))
    return quantiles(need.mean_kwh * np.exp(logs), np.exp(log_density - log_density.max()))


def trip_density(driving: Driving, miles: Floats) -> Floats:
    """Eq. (3): a trip's length follows a truncated power law, (offset + miles)^-exponent exp(-miles / cutoff).

    Args:
        driving: The law's parameters.
        miles: Lengths of a trip, of any shape.

    Returns:
        The density at each length, up to a common factor.
    """
    power_law = (driving.trip_offset_miles + miles) ** -driving.trip_exponent
    return power_law * np.exp(-miles / driving.trip_cutoff_miles)


def daily_km(driving: Driving) -> Floats:
    """The sum of a day's trips: one, and a Poisson number of others.

    Independent lengths add as their Fourier transforms multiply. With F that of one trip, the day's is
    F exp((trips_per_day - 1) (F - 1)).

    Args:
        driving: The law's parameters.

    Returns:
        Equally likely km, (QUANTILES,).
    """
    miles = np.linspace(0, 40 * driving.trip_cutoff_miles, 2**15)
    density = trip_density(driving, miles)
    density[0] /= 2  # the first cell is half as wide
    one_trip = np.fft.rfft(density / density.sum())
    day_density = np.fft.irfft(one_trip * np.exp((driving.trips_per_day - 1) * (one_trip - 1)))
    return quantiles(miles * KM_PER_MILE, day_density.clip(min=0))


def sampled_stays(driving: Driving, count: int) -> tuple[Floats, Floats, Floats]:
    """Sample a law, before any site's day cuts its stays or rounds them to steps. Every call gives the same stays.

    Args:
        driving: The law's parameters.
        count: How many stays to draw.

    Returns:
        The hours of arrival and of departure since the midnight before the arrival, and the demand, which is in kWh
        with a `need` and else in km. Each is (count,).
    """
    departure_pick, arrival_pick, demand_pick = np.random.PCG64(0).random_raw((3, count)) % QUANTILES
    departure_hour = departure_hours(driving)[departure_pick]
    arrival_hour = arrival_hours(driving)[arrival_law_of(driving, departure_hour), arrival_pick]
    if driving.overnight:
        departure_hour = departure_hour + 24
    demand = need_kwh(driving.need) if driving.need else daily_km(driving)
    return np.minimum(arrival_hour, departure_hour), departure_hour, demand[demand_pick]
