"""The fitted driving laws against the records."""

import numpy as np
from matplotlib.figure import Figure

from mmg_env.support.plotting import COLOURS
from mmg_env.tasks.fitting import Fit, drawn_stays

_PANELS = {
    "arrival_hour": "Arrival (hour of the day)",
    "departure_hour": "Departure (hour of the day)",
    "stay_hours": "Stay (h)",
    "energy_kwh": "Energy (kWh)",
}


def fit_figure(fits: dict[str, Fit]) -> Figure:
    figure = Figure(figsize=(12, 3 * len(fits)), dpi=100, layout="constrained")
    for panels, (name, fit) in zip(figure.subplots(len(fits), len(_PANELS), squeeze=False), fits.items(), strict=True):
        drawn = drawn_stays(fit.driving, 50_000)
        for panel, (field, label) in zip(panels, _PANELS.items(), strict=True):
            start = 24 * (field == "departure_hour" and fit.driving.overnight)
            real, fitted = (getattr(stays, field) - start for stays in (fit.stays, drawn))
            edges = np.linspace(0, max(np.quantile(real, 0.995), 1) if field == "energy_kwh" else 24, 25)
            real_share, fitted_share = (100 * np.histogram(each, edges)[0] / len(each) for each in (real, fitted))
            panel.stairs(real_share, edges, fill=True, color=COLOURS[5], alpha=0.6, label="records")
            panel.stairs(fitted_share, edges, color=COLOURS[3], linewidth=2, label="fit")
            panel.set_xlabel(label)
            panel.spines[["top", "right"]].set_visible(False)
        panels[0].set_ylabel(f"Share of {len(fit.stays.energy_kwh):,} {name} stays (%)")
        panels[0].legend(loc="upper left")
    return figure
