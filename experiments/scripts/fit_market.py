"""Fit the generators of the task `market`, and compare them with the data for docs/market.md.

    python experiments/scripts/fit_market.py FOLDER [--write]

FOLDER holds the three files that docs/market.md credits. `--write` puts the fit into market.toml, which changes
the task's days and so needs a new env version.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

from mmg_env import get_task
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series
from mmg_env.support.arrays import Floats
from mmg_env.support.files import write_atomically
from mmg_env.tasks.fitting import Stays, drawn_stays, fit_laws, stays_of, toml_text
from mmg_env.tasks.loading import SITES
from mmg_env.tasks.sampling.draw_series import SCORE_RANGE

MARKER = "# Fitted by experiments/scripts/fit_market.py from here on.\n"
LEVELS, SEASONS, DRAWN_DAYS = 71, 4, 4_000
SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def noon_to_noon(path: Path, kind: str, hints: Hints) -> tuple[Floats, Floats]:
    """Each whole day's hourly values, and its season. The first season is December to February."""
    series = read_series(path, kind, hints)
    local_s = series.intervals.start_s + series.clock.offset_s
    noons = np.flatnonzero(local_s[:-24] % 86_400 == 43_200)
    month = local_s[noons].astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    return series.intervals.values[noons[:, None] + np.arange(24)], (month + 1) % 12 // 3


def generator_text(name: str, unit: str, days: Floats, season: Floats, factors: int) -> str:
    """A Gaussian copula: the values' quantiles, and each season's mean and principal components of their scores."""
    scores = stats.norm.ppf((stats.rankdata(days).reshape(days.shape) - 0.5) / days.size)
    levels = np.quantile(days, stats.norm.cdf(np.linspace(-SCORE_RANGE, SCORE_RANGE, LEVELS)))
    text = f'[series.{name}]\nunit = "{unit}"\ngenerator.levels = {_listed(levels, 2)}\n'
    for number in range(SEASONS):
        own = scores[season == number]
        _, sizes, shapes = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
        rows = (shapes * np.sign(shapes.sum(axis=1))[:, None] * sizes[:, None] / np.sqrt(len(own)))[:factors]
        text += f"\n[[series.{name}.generator.seasons]]\nmean = {_listed(own.mean(axis=0), 2)}\n"
        text += "factors = [\n" + "".join(f"    {_listed(row, 2)},\n" for row in rows) + "]\n"
    return text


def _listed(values: Floats, digits: int) -> str:
    return "[" + ", ".join(f"{value:zg}" for value in values.round(digits)) + "]"


def print_row(name: str, values: Floats) -> None:
    print(
        f"| {name} | " + " | ".join(f"{value:z.1f}" for value in (*np.quantile(values, SHARES), values.mean())) + " |"
    )


def main(folder: Path, write: bool) -> None:
    prices = noon_to_noon(folder / "prices-smard-2024.csv", "price", Hints(column="Deutschland"))
    wind = noon_to_noon(folder / "wind-windpowerlib-2010.csv", "wind", Hints(column="wind_speed 80"))
    records = read_records(folder / "charging-trondheim.csv", Hints())
    fits = fit_laws(records)
    if write:
        fitted = (
            toml_text(fits),
            generator_text("day-ahead", "EUR/MWh", *prices, 8),
            generator_text("hub", "m/s", *wind, 4),
        )
        site = SITES / "market.toml"
        write_atomically({site: site.read_text().partition(MARKER)[0] + "\n".join([MARKER, *fitted])})

    drawn_prices = 1000 * np.array([get_task("market").day("train", index).price for index in range(DRAWN_DAYS)])
    sides = {"real": prices[0], "drawn": drawn_prices}
    for side, days in sides.items():
        print_row(f"Price (EUR/MWh), {side}", days)
    for side, days in sides.items():
        print_row(f"Daily spread (EUR/MWh), {side}", np.ptp(days, axis=1))
    samples = [drawn_stays(fit.driving, 10 * len(fit.stays.energy_kwh)) for fit in fits.values()]
    stays = {"real": stays_of(records), "drawn": Stays(*map(np.concatenate, zip(*samples, strict=True)))}
    for title, figure in {
        "Arrival (hour)": "arrival_hour",
        "Stay (h)": "stay_hours",
        "Energy (kWh)": "energy_kwh",
    }.items():
        for side, own in stays.items():
            print_row(f"{title}, {side}", getattr(own, figure))
    print(*(f"Negative hours, {side}: {(days < 0).mean():.1%}" for side, days in sides.items()), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--write" in sys.argv[2:])
