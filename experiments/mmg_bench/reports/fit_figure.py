"""The fitted driving laws against the records."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmg_env.support.arrays import Floats
from mmg_env.support.plotting import COLOURS
from mmg_env.tasks.fitting import Fit, drawn_stays

_LABELS = {
    "arrival_hour": "Arrival (hour of the day)",
    "departure_hour": "Departure (hour of the day)",
    "stay_hours": "Stay (h)",
    "energy_kwh": "Energy (kWh)",
}
_DRAWN_STAYS = 50_000
_BINS = 24


def fit_figure(fits: dict[str, Fit]) -> Figure:
    """Draw histograms of the recorded stays, under those of stays drawn from the fitted laws.

    Args:
        fits: The fit of each kind of stay, by its name.

    Returns:
        A figure with a row for each fit, and columns for arrival, departure, stay and energy.
    """
    figure = Figure(figsize=(12, 3 * len(fits)), dpi=100, layout="constrained")
    rows = figure.subplots(len(fits), len(_LABELS), squeeze=False)
    for panels, (name, fit) in zip(rows, fits.items(), strict=True):
        _draw_fit(list(panels), name, fit)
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
        edges = np.linspace(0, highest, _BINS + 1)
        panel.stairs(_percent_in(edges, recorded), edges, fill=True, color=COLOURS[5], alpha=0.6, label="records")
        panel.stairs(_percent_in(edges, fitted), edges, color=COLOURS[3], linewidth=2, label="fit")
        panel.set_xlabel(label)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"Share of {len(fit.stays.energy_kwh):,} {name} stays (%)")
    panels[0].legend(loc="upper left")


def _percent_in(edges: Floats, values: Floats) -> Floats:
    counts, _ = np.histogram(values, edges)
    return 100 * counts / len(values)
