"""A day's voltages, loading and losses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmg_env.ac import Flow
from mmg_env.support.plotting import COLOURS, label_clock, new_figure, plain

_NAMED_NODES = 7


def flow_figure(policy: str, flow: Flow) -> Figure:
    """Draw a day's voltages, the loading of its transformer and lines, and its losses.

    Args:
        policy: The controller's name, for the title.
        flow: The power flow of its plan.

    Returns:
        A figure of three panels over the clock.
    """
    figure, (voltages, loading, losses) = new_figure(3, width=9, height=7, height_ratios=(3, 1.3, 1))
    _draw_voltages(voltages, flow)
    _draw_loading(loading, flow)
    losses.stairs(flow.losses_kw, fill=True, color=COLOURS[-1])
    losses.set_ylabel("Losses (kW)")
    for panel in (voltages, loading):
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    label_clock(losses, flow.day.clock_times)
    figure.suptitle(plain(f"{policy} on {flow.network.origin}"), wrap=True)
    return figure


def _draw_loading(panel: Axes, flow: Flow) -> None:
    """In each step, the fullest branch of each kind. A branch without a rating has no loading."""
    kinds = {"Transformer": flow.transformer_loading, "Fullest line": flow.line_loading}
    for colour, (label, loading) in zip(COLOURS, kinds.items(), strict=False):
        if np.isfinite(loading).any():
            fullest_percent = 100 * np.fmax.reduce(loading)
            panel.stairs(fullest_percent, baseline=None, color=colour, linewidth=1.8, label=label)
    panel.axhline(100, color="black", linestyle="--", linewidth=1, label="Rating")
    panel.set(ylabel="Loading (%)", ylim=(0, None))


def _draw_voltages(panel: Axes, flow: Flow) -> None:
    """The nodes that stray furthest are named, and a band holds the rest."""
    network = flow.network
    voltage_pu = flow.voltage_pu  # (nodes, steps)
    furthest_pu = np.abs(voltage_pu - 1).max(axis=1)
    named = np.sort(np.argsort(-furthest_pu)[:_NAMED_NODES])
    if len(voltage_pu) > len(named):
        panel.stairs(
            voltage_pu.max(axis=0), baseline=voltage_pu.min(axis=0), fill=True, color="0.88", label="All nodes"
        )
    for colour, row in zip(COLOURS, named, strict=False):
        label = plain(network.node_label(network.node_ids[row])[:40])
        panel.stairs(voltage_pu[row], baseline=None, color=colour, linewidth=1.5, label=label)
    panel.axhline(network.min_voltage_pu, color="black", linestyle="--", linewidth=1, label="Limits")
    panel.axhline(network.max_voltage_pu, color="black", linestyle="--", linewidth=1)
    rows, steps = np.nonzero(network.is_outside(voltage_pu))
    if len(rows):
        panel.plot(steps + 0.5, voltage_pu[rows, steps], "x", color="#B00020", label="Violations")
    panel.use_sticky_edges = False
    panel.set_ylabel("Voltage (p.u.)")
