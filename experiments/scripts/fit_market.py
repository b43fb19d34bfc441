"""Fit the generators of the task `market`, and compare them with the data for docs/market.md."""

import argparse
from pathlib import Path

import numpy as np

from generator_fit import HourlyDays, generator_text, read_days
from mmg_env import get_task
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.support.arrays import Floats
from mmg_env.support.files import write_atomically
from mmg_env.tasks.fitting import Fit, Stays, drawn_stays, fit_laws, stays_of, toml_text
from mmg_env.tasks.shipped import SITES

MARKER = "# Fitted by experiments/scripts/fit_market.py from here on.\n"
DRAWN_DAYS = 4_000
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # the table's columns, before the mean
_STAY_TITLES = {"arrival_hour": "Arrival (hour)", "stay_hours": "Stay (h)", "energy_kwh": "Energy (kWh)"}


def _write_fit(fits: dict[str, Fit], prices: HourlyDays, wind: HourlyDays) -> None:
    """Replace what follows `MARKER` in market.toml."""
    fitted = (
        toml_text(fits),
        generator_text("day-ahead", "EUR/MWh", prices, factor_count=8),
        generator_text("hub", "m/s", wind, factor_count=4),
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

    prices = read_days(arguments.folder / "prices-smard-2024.csv", "price", Hints(column="Deutschland"), start_hour=12)
    wind = read_days(
        arguments.folder / "wind-windpowerlib-2010.csv", "wind", Hints(column="wind_speed 80"), start_hour=12
    )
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
