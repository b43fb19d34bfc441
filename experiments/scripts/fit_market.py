"""Fit the generators of the task `market`, and compare them with the data for docs/market.md."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from mmg_env import get_task
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import write_atomically
from mmg_env.tasks.fitting import Fit, Stays, drawn_stays, fit_laws, stays_of, toml_text
from mmg_env.tasks.sampling.draw_series import SCORE_RANGE
from mmg_env.tasks.shipped import SITES

MARKER = "# Fitted by experiments/scripts/fit_market.py from here on.\n"
LEVELS = 71  # quantiles that a generator keeps
SEASONS = 4
DRAWN_DAYS = 4_000
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # the table's columns, before the mean
_DAY_S = 86_400
_NOON_S = 43_200
_STAY_TITLES = {"arrival_hour": "Arrival (hour)", "stay_hours": "Stay (h)", "energy_kwh": "Energy (kWh)"}


class _Days(NamedTuple):
    """An hourly series, cut into days from noon to noon."""

    values: Floats  # (days, 24)
    season: Ints  # (days,); season 0 is December to February


def _read_days(path: Path, kind: str, hints: Hints) -> _Days:
    series = read_series(path, kind, hints)
    local_s = series.intervals.start_s + series.clock.offset_s
    noons = np.flatnonzero(local_s[:-24] % _DAY_S == _NOON_S)
    hours = noons[:, None] + np.arange(24)
    months_since_1970 = local_s[noons].astype("datetime64[s]").astype("datetime64[M]").astype(int)
    months_since_december = (months_since_1970 + 1) % 12
    return _Days(series.intervals.values[hours], months_since_december // 3)


def _generator_text(name: str, unit: str, days: _Days, factor_count: int) -> str:
    """A Gaussian copula as TOML: the values' quantiles, and each season's mean and factors of their normal scores."""
    ranks = stats.rankdata(days.values).reshape(days.values.shape)
    scores = stats.norm.ppf((ranks - 0.5) / ranks.size)
    level_scores = np.linspace(-SCORE_RANGE, SCORE_RANGE, LEVELS)
    levels = np.quantile(days.values, stats.norm.cdf(level_scores))
    lines = [f"[series.{name}]", f'unit = "{unit}"', f"generator.levels = {_toml_list(levels)}"]
    for season in range(SEASONS):
        of_season = scores[days.season == season]
        lines += ["", f"[[series.{name}.generator.seasons]]", f"mean = {_toml_list(of_season.mean(axis=0))}"]
        lines.append("factors = [")
        lines += [f"    {_toml_list(factor)}," for factor in _principal_components(of_season)[:factor_count]]
        lines.append("]")
    return "\n".join(lines) + "\n"


def _principal_components(scores: Floats) -> Floats:
    """Those of (days, hours), the largest first. Each row is scaled by its standard deviation."""
    _, singular_values, directions = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    signs = np.sign(directions.sum(axis=1))  # the SVD leaves each sign open
    return directions * signs[:, None] * singular_values[:, None] / np.sqrt(len(scores))


def _toml_list(values: Floats) -> str:
    return "[" + ", ".join(f"{value:zg}" for value in values.round(2)) + "]"


def _write_fit(fits: dict[str, Fit], prices: _Days, wind: _Days) -> None:
    """Replace what follows `MARKER` in market.toml."""
    fitted = (
        toml_text(fits),
        _generator_text("day-ahead", "EUR/MWh", prices, factor_count=8),
        _generator_text("hub", "m/s", wind, factor_count=4),
    )
    path = SITES / "market.toml"
    kept, _, _ = path.read_text().partition(MARKER)
    write_atomically({path: kept + "\n".join([MARKER, *fitted])})


def _drawn_prices() -> Floats:
    """Training days' prices in EUR/MWh, (days, steps)."""
    task = get_task("market")
    return 1000 * np.array([task.day("train", index).price for index in range(DRAWN_DAYS)])


def _drawn_stays(fits: dict[str, Fit]) -> Stays:
    """Ten for each recorded stay, so that the kinds of stay keep their shares."""
    samples = [drawn_stays(fit.driving, 10 * len(fit.stays.energy_kwh)) for fit in fits.values()]
    by_field = zip(*samples, strict=True)
    return Stays(*map(np.concatenate, by_field))


def _print_table(prices: dict[str, Floats], stays: dict[str, Stays]) -> None:
    """Both arguments hold the real and the drawn sample."""
    for source, days in prices.items():
        _print_row(f"Price (EUR/MWh), {source}", days)
    for source, days in prices.items():
        _print_row(f"Daily spread (EUR/MWh), {source}", np.ptp(days, axis=1))
    for field, title in _STAY_TITLES.items():
        for source, sample in stays.items():
            _print_row(f"{title}, {source}", getattr(sample, field))
    for source, days in prices.items():
        print(f"Negative hours, {source}: {(days < 0).mean():.1%}")


def _print_row(name: str, values: Floats) -> None:
    cells = [f"{value:z.1f}" for value in (*np.quantile(values, QUANTILES), values.mean())]
    print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    """Fit, write the fit if asked, and print the table's rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the three files that docs/market.md credits")
    parser.add_argument(
        "--write",
        action="store_true",
        help="put the fit into market.toml, which changes the task's days and so needs a new env version",
    )
    arguments = parser.parse_args()

    prices = _read_days(arguments.folder / "prices-smard-2024.csv", "price", Hints(column="Deutschland"))
    wind = _read_days(arguments.folder / "wind-windpowerlib-2010.csv", "wind", Hints(column="wind_speed 80"))
    records = read_records(arguments.folder / "charging-trondheim.csv", Hints())
    fits = fit_laws(records)
    if arguments.write:
        _write_fit(fits, prices, wind)
    _print_table(
        prices={"real": prices.values, "drawn": _drawn_prices()},
        stays={"real": stays_of(records), "drawn": _drawn_stays(fits)},
    )


if __name__ == "__main__":
    main()
