"""Show a day so far: the exchange, the price and the fleets' energy."""

from typing import Any, NamedTuple

import numpy as np

from mmg_env.core import layout
from mmg_env.day import Day
from mmg_env.envs.simulator import Simulator
from mmg_env.support.arrays import Floats


class _History(NamedTuple):
    day: Day
    exchange_kw: Floats  # (steps done,)
    stored_kwh: Floats  # (microgrids, steps done), in the cars plugged in at the end of each step


def render_day(simulator: Simulator, env: int, mode: str | None) -> Any:
    """Show one env's day so far.

    Args:
        simulator: The batch.
        env: The index of the env.
        mode: `rgb_array`, `ansi` or None.

    Returns:
        A picture of (height, width, 3) bytes, a table as text, or None.

    Raises:
        ResetNeeded: Before the first reset.
    """
    if mode is None:
        return None
    simulator.require_started()
    day = simulator.day(env)
    done = simulator.steps_done(env)
    microgrids = simulator.days.microgrids[env, :, :, :done]
    exchange_kw = (day.net_load_kw[:, :done] + microgrids[layout.FLEET_KW]).sum(axis=0)
    history = _History(day, exchange_kw, microgrids[layout.STORED_KWH])
    return _as_text(history) if mode == "ansi" else _as_picture(history)


def _as_text(history: _History) -> str:
    day = history.day
    lines = [f"{'time':>5} {'price':>9} {'exchange kW':>12} {'fleets kWh':>12}"]
    for step, exchange_kw in enumerate(history.exchange_kw):
        stored_kwh = history.stored_kwh[:, step].sum()
        lines.append(f"{day.clock(step)} {day.price[step]:9.4f} {exchange_kw:12.1f} {stored_kwh:12.1f}")
    peak_kw = np.abs(history.exchange_kw).max(initial=0.0)
    lines.append(f"step {len(history.exchange_kw)} of {day.steps}, peak so far {peak_kw:.1f} kW")
    return "\n".join(lines) + "\n"


def _as_picture(history: _History) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from mmg_env.support.plotting import COLOURS, label_clock, new_figure, plain

    day = history.day
    done = len(history.exchange_kw)
    edges = np.arange(day.steps + 1)
    figure, (exchange, price, energy) = new_figure(rows=3, width=8.0, height=6.4)
    forecast_kw = (day.load_forecast_kw - day.generation_forecast_kw).sum(axis=0)
    exchange.stairs(forecast_kw, edges, baseline=None, color="grey", linestyle="--", label="forecast without cars")
    exchange.stairs(history.exchange_kw, edges[: done + 1], baseline=None, color=COLOURS[0], lw=2, label="exchange")
    exchange.set_ylabel("Total exchange (kW)")
    exchange.legend(loc="upper right")
    price.stairs(day.price, edges, baseline=None, color=COLOURS[1], lw=2)
    price.set_ylabel(f"Price ({plain(day.currency)}/kWh)")
    names = day.names
    rows = history.stored_kwh
    if len(names) > len(COLOURS):
        names = ("all",)
        rows = rows.sum(axis=0, keepdims=True)
    lines = [energy.plot(edges[1 : done + 1], row, color=COLOURS[index])[0] for index, row in enumerate(rows)]
    energy.legend(lines, [plain(name) for name in names], loc="upper right")
    energy.set_ylabel("In plugged cars (kWh)")
    energy.set_ylim(bottom=0)
    label_clock(energy, day.clock_times)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
