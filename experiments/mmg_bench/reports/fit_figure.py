"""The fitted laws against the records."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmg_env.support.arrays import Floats
from mmg_env.support.plotting import COLOURS
from mmg_env.tasks.drivers import Visits, sampled_visits
from mmg_env.tasks.fitting import Fit, drawn_stays
from mmg_env.tasks.fitting_drivers import DriversFit

_LABELS = {
    "arrival_hour": "Arrival (hour of the day)",
    "departure_hour": "Departure (hour of the day)",
    "stay_hours": "Stay (h)",
    "energy_kwh": "Energy (kWh)",
}
_DRAWN_STAYS = 50_000
_BINS = 24


def fit_figure(fits: dict[str, Fit], of_drivers: DriversFit | None = None) -> Figure:
    """Draw histograms of the recorded stays, under those of stays drawn from the fitted laws.

    Args:
        fits: The fit of each kind of stay, by its name.
        of_drivers: The fit of the drivers who state a departure, if there is one.

    Returns:
        A figure with a row for each fit, and columns for arrival, departure, stay and energy. The drivers get two rows
        more, which also show the stated stay, its error and the number of cars.
    """
    row_count = len(fits) + (2 if of_drivers else 0)
    figure = Figure(figsize=(12, 3 * row_count), dpi=100, layout="constrained")
    rows = figure.subplots(row_count, len(_LABELS), squeeze=False)
    for panels, (name, fit) in zip(rows, fits.items(), strict=False):
        _draw_fit(list(panels), name, fit)
    if of_drivers:
        _draw_drivers(list(rows[-2:].flat), of_drivers)
    return figure


def _draw_fit(panels: list[Axes], name: str, fit: Fit) -> None:
    drawn = drawn_stays(fit.driving, _DRAWN_STAYS)
    for panel, (field, label) in zip(panels, _LABELS.items(), strict=True):
        recorded = getattr(fit.stays, field)
        fitted = getattr(drawn, field)
        if field == "departure_hour" and fit.driving.overnight:  # as an hour of the next day
            recorded = recorded - 24
            fitted = fitted - 24
        highest = max(np.quantile(recorded, 0.995), 1) if field == "energy_kwh" else 24
        _draw_histograms(panel, label, np.linspace(0, highest, _BINS + 1), recorded, fitted)
    panels[0].set_ylabel(f"Share of {len(fit.stays.energy_kwh):,} {name} stays (%)")
    panels[0].legend(loc="upper left")


def _draw_drivers(panels: list[Axes], fit: DriversFit) -> None:
    *of_visits, of_days = panels
    recorded = _values_of(fit.visits)
    fitted = _values_of(sampled_visits(fit.drivers, _DRAWN_STAYS))
    for panel, label in zip(of_visits, recorded, strict=True):
        lowest, highest = np.floor(np.quantile(recorded[label], [0.002, 0.998]))
        is_clock = label.endswith("(hour of the day)")
        edges = np.linspace(0, 24, _BINS + 1) if is_clock else np.linspace(lowest, highest + 1, _BINS + 1)
        _draw_histograms(panel, label, edges, recorded[label], fitted[label])

    generator = np.random.default_rng(0)
    attendance = fit.drivers.attendance
    chance = generator.normal(attendance.mean_share, attendance.spread_share, _DRAWN_STAYS).clip(0, 1)
    cars_in_bin = fit.places // _BINS + 1
    edges = np.arange(0, fit.places + cars_in_bin + 1, cars_in_bin) - 0.5
    _draw_histograms(of_days, "Cars on a day", edges, fit.daily_cars, generator.binomial(fit.places, chance))
    of_days.set_ylabel(f"Share of {len(fit.daily_cars):,} dates (%)")
    for panel in panels[:: len(_LABELS)]:
        panel.set_ylabel(f"Share of {len(fit.visits.stay_hours):,} stated stays (%)")
    panels[0].set_title("Drivers who state a departure", loc="left", fontweight="bold")


def _values_of(visits: Visits) -> dict[str, Floats]:
    """By their labels. The law gives the departure and the stated stay only through its correlations."""
    return {
        _LABELS["arrival_hour"]: visits.arrival_hour % 24,
        _LABELS["departure_hour"]: (visits.arrival_hour + visits.stay_hours) % 24,
        _LABELS["stay_hours"]: visits.stay_hours,
        _LABELS["energy_kwh"]: visits.energy_kwh,
        "Stated departure (hour of the day)": (visits.arrival_hour + _stated_hours(visits)) % 24,
        "Stated stay (h)": _stated_hours(visits),
        "Real less stated departure (h)": visits.overstay_hours,
    }


def _stated_hours(visits: Visits) -> Floats:
    return (visits.stay_hours - visits.overstay_hours).clip(min=0)


def _draw_histograms(panel: Axes, label: str, edges: np.ndarray, recorded: np.ndarray, fitted: np.ndarray) -> None:
    panel.stairs(_percent_in(edges, recorded), edges, fill=True, color=COLOURS[5], alpha=0.6, label="records")
    panel.stairs(_percent_in(edges, fitted), edges, color=COLOURS[3], linewidth=2, label="fit")
    panel.set_xlabel(label)
    panel.spines[["top", "right"]].set_visible(False)


def _percent_in(edges: Floats, values: Floats) -> Floats:
    counts, _ = np.histogram(values, edges)
    return 100 * counts / len(values)
