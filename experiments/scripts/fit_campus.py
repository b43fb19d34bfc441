"""Write the drivers and the generators of the task `campus`, and compare its drivers with the published figures."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from generator_fit import generator_text, read_days, toml_list
from mmg_env import get_task
from mmg_env.readers.hints import Hints
from mmg_env.support.arrays import Floats
from mmg_env.support.files import write_atomically
from mmg_env.tasks.drivers import sampled_visits
from mmg_env.tasks.driving_config import Attendance, Correlations, Drivers, Quantiles
from mmg_env.tasks.fitting_drivers import drivers_text
from mmg_env.tasks.sampling.draw_series import SCORE_RANGE
from mmg_env.tasks.shipped import SITES

MARKER = "# Written by experiments/scripts/fit_campus.py from here on.\n"
SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
ATTENDANCE = 0.6  # of 250 places
DRAWN_DAYS = 1_000
_FITTED_VISITS = 20_000
_SHORTEST_STAY_HOURS = 0.25
_MEAN_CHARGER_KW = 8.5  # no promise is more than a charger can keep

LATITUDE = np.radians(51)
# By season from December: the middle day's number, the clock time of solar noon, and the mean share of clear-sky power.
SUN_SEASONS = ((15, 12.5, 0.45), (105, 13.3, 0.62), (196, 13.4, 0.64), (288, 13.1, 0.55))
CLEAR_SKY_SHARE = 0.95  # of the rating, with the sun overhead
CLOUD_SPREAD = 0.2  # of clear-sky power, for a whole day
CLOUD_TILT = 0.1  # the same between morning and afternoon


class Workplace(NamedTuple):
    """Figures of a site's weekday sessions in ACN-Data, May to December 2019. The first five are at `SHARES`."""

    arrival_hour: tuple[float, ...]
    stay_hours: tuple[float, ...]
    stated_hours: tuple[float, ...]
    overstay_hours: tuple[float, ...]
    energy_kwh: tuple[float, ...]
    early_shares: tuple[float, float]  # at all, and by over an hour
    mean_error_hours: float
    rank_correlations: tuple[float, ...]  # in the order of `_rank_correlations`
    count_spread: float  # of a day's sessions, as a share of their mean


PUBLISHED = {
    "jpl": Workplace(
        arrival_hour=(5.7, 6.0, 6.6, 7.3, 11.9, 15.7, 16.5),
        stay_hours=(1.6, 2.3, 4.3, 8.5, 9.7, 10.5, 11.1),
        stated_hours=(1.0, 1.8, 3.5, 6.7, 9.0, 10.0, 10.8),
        overstay_hours=(-4.4, -2.5, -0.4, 0.5, 2.2, 5.0, 6.9),
        energy_kwh=(3.5, 5.2, 7.0, 11.9, 18.5, 32.5, 40.0),
        early_shares=(0.35, 0.19),
        mean_error_hours=2.24,
        rank_correlations=(-0.65, 0.51, -0.40, 0.37),
        count_spread=19 / 64,
    ),
    "caltech": Workplace(
        arrival_hour=(8.0, 8.4, 9.0, 10.0, 12.9, 17.5, 18.9),
        stay_hours=(1.2, 1.5, 3.2, 6.6, 8.6, 9.9, 11.1),
        stated_hours=(1.0, 1.0, 2.2, 4.1, 6.7, 7.8, 9.0),
        overstay_hours=(-3.2, -1.8, -0.2, 0.8, 3.5, 6.5, 7.8),
        energy_kwh=(1.7, 2.1, 4.1, 7.0, 12.6, 18.7, 27.1),
        early_shares=(0.29, 0.15),
        mean_error_hours=2.65,
        rank_correlations=(-0.43, 0.39, -0.33, 0.30),
        count_spread=8 / 29,
    ),
}


def _quantiles(published: tuple[float, ...], more: dict[float, float], lowest: float = -np.inf) -> Quantiles:
    """The published quantiles and some more. Each tail goes on at the slope of its last stretch, for 1.5 as far."""
    least = max(published[0] - 1.5 * (published[1] - published[0]), lowest)
    most = published[-1] + 1.5 * (published[-1] - published[-2])
    points = dict(zip(SHARES, published, strict=True)) | more | {0.0: round(least, 2), 1.0: round(most, 2)}
    return Quantiles(shares=sorted(points), values=[points[share] for share in sorted(points)])


def _drivers(site: Workplace, correlations: Floats) -> Drivers:
    early, early_by_an_hour = site.early_shares
    return Drivers(
        arrival_hour=_quantiles(site.arrival_hour, {}),
        stay_hours=_quantiles(site.stay_hours, {}, _SHORTEST_STAY_HOURS),
        overstay_hours=_quantiles(site.overstay_hours, {early: 0.0, early_by_an_hour: -1.0}),
        energy_kwh=_quantiles(site.energy_kwh, {}, 0.0),
        correlations=Correlations(**dict(zip(Correlations.model_fields, correlations.tolist(), strict=True))),
        attendance=Attendance(mean_share=ATTENDANCE, spread_share=round(ATTENDANCE * site.count_spread, 3)),
    )


def _rank_correlations(arrival: Floats, stay: Floats, stated: Floats, energy: Floats) -> Floats:
    pairs = ((stay, arrival), (stay, stated), (stated, arrival), (stated, energy))
    return np.array([stats.spearmanr(one, other).statistic for one, other in pairs])


def _fitted_drivers(site: Workplace) -> Drivers:
    """Choose the correlations that give the published rank correlations, and the published stated stays."""

    def all_six(free: Floats) -> Floats:
        arrival_stay, arrival_overstay, stay_overstay, stay_energy = free
        # Nothing is published for the other two. The need goes with the arrival only through the stay.
        return np.array([arrival_stay, arrival_overstay, arrival_stay * stay_energy, stay_overstay, stay_energy, 0.0])

    def misses(free: Floats) -> Floats:
        arrival, stay, overstay, energy = sampled_visits(_drivers(site, all_six(free)), _FITTED_VISITS)
        stated = np.maximum(stay - overstay, _SHORTEST_STAY_HOURS)
        energy = np.minimum(energy, stated * _MEAN_CHARGER_KW)
        of_ranks = _rank_correlations(arrival, stay, stated, energy) - site.rank_correlations
        of_stated_hours = np.quantile(stated, SHARES) - site.stated_hours
        return np.concatenate([of_ranks, 0.03 * of_stated_hours])

    start = np.array([site.rank_correlations[0], -0.2, 0.4, 0.3])
    free = optimize.least_squares(misses, start, diff_step=0.03, xtol=1e-3).x
    return _drivers(site, all_six(free).round(2))


def _sun_text() -> str:
    """A generator of shares of the rating: clear-sky power from the sun's height, times a normal share for clouds."""
    hour = (np.arange(48) + 0.5) / 2
    lines = ["[series.sun]", "generator.levels = [0, 0, 1]"]  # so the share is the score over SCORE_RANGE, or zero
    for day_number, noon_hour, mean_share in SUN_SEASONS:
        declination = np.radians(-23.44) * np.cos(2 * np.pi * (day_number + 10) / 365)
        hour_angle = np.radians(15) * (hour - noon_hour)
        height = np.sin(LATITUDE) * np.sin(declination) + np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
        clear_score = SCORE_RANGE * CLEAR_SKY_SHARE * height.clip(min=0)
        mean_score = np.where(height > 0, mean_share * clear_score, -1.0)
        factors = (CLOUD_SPREAD * clear_score, CLOUD_TILT * clear_score * np.sin(hour_angle))
        lines += ["", "[[series.sun.generator.seasons]]", f"mean = {toml_list(mean_score)}", "factors = ["]
        lines += [*(f"    {toml_list(factor)}," for factor in factors), "]"]
    return "\n".join(lines) + "\n"


def _write(folder: Path) -> None:
    """Replace what follows `MARKER` in campus.toml."""
    prices = read_days(folder / "prices-smard-2024.csv", "price", Hints(column="Deutschland"), start_hour=0)
    wind = read_days(folder / "wind-windpowerlib-2010.csv", "wind", Hints(column="wind_speed 80"), start_hour=0)
    texts = [drivers_text(name, _fitted_drivers(site)) for name, site in PUBLISHED.items()]
    texts += [generator_text("day-ahead", "EUR/MWh", prices, 8), generator_text("hub", "m/s", wind, 4), _sun_text()]
    path = SITES / "campus.toml"
    kept, _, _ = path.read_text().partition(MARKER)
    write_atomically({path: kept + "\n".join([MARKER, *texts])})


def drawn_figures(split: str, day_count: int) -> Workplace:
    """The figures of a `Workplace` for the drivers on a split's first days, as whole steps make them."""
    task = get_task("campus")
    days = [task.day(split, index) for index in range(day_count)]
    fleets = [day.vehicles.select(~day.stationary) for day in days]
    step_hours = task.template.step_hours
    arrival = np.concatenate([cars.arrive for cars in fleets]) * step_hours
    stay = np.concatenate([cars.depart - cars.arrive for cars in fleets]) * step_hours
    stated = np.concatenate([cars.ready_by - cars.arrive for cars in fleets]) * step_hours
    energy = np.concatenate([(cars.required_kwh - cars.arrival_kwh) / cars.efficiency for cars in fleets])
    overstay = stay - stated
    counts = np.array([len(cars) for cars in fleets])
    return Workplace(
        arrival_hour=tuple(np.quantile(arrival, SHARES)),
        stay_hours=tuple(np.quantile(stay, SHARES)),
        stated_hours=tuple(np.quantile(stated, SHARES)),
        overstay_hours=tuple(np.quantile(overstay, SHARES)),
        energy_kwh=tuple(np.quantile(energy, SHARES)),
        early_shares=((overstay < 0).mean(), (overstay < -1).mean()),
        mean_error_hours=np.abs(overstay).mean(),
        rank_correlations=tuple(_rank_correlations(arrival, stay, stated, energy)),
        count_spread=counts.std() / counts.mean(),
    )


def main() -> None:
    """Write the fit if asked, and print the rows of the tables in docs/campus.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--write",
        type=Path,
        metavar="FOLDER",
        help="fit anew, with the price and wind files that docs/market.md credits. New days need a new env version.",
    )
    arguments = parser.parse_args()
    if arguments.write:
        _write(arguments.write)
    for name, split in (("jpl", "train"), ("caltech", "shift")):
        drawn = drawn_figures(split, DRAWN_DAYS)
        for field in Workplace._fields:
            for source, figures in ((name, PUBLISHED[name]), (split, drawn)):
                cells = " | ".join(f"{value:z.2f}" for value in np.atleast_1d(getattr(figures, field)))
                print(f"| {field}, {source} | {cells} |")


if __name__ == "__main__":
    main()
