"""From a plan to its voltages, loading and losses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmg_env.ac.engine import Engine, State
from mmg_env.ac.network import AcNetwork
from mmg_env.accounting import account
from mmg_env.day import Day
from mmg_env.errors import InputError
from mmg_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Flow:
    """A day on a network. Rows follow the network's file, and a loading of 1 is the rating."""

    network: AcNetwork
    day: Day
    voltage_pu: Floats = field(repr=False)  # (nodes, steps)
    transformer_loading: Floats = field(repr=False)  # (transformers, steps)
    line_loading: Floats = field(repr=False)  # (lines, steps)
    losses_kw: Floats = field(repr=False)  # (steps,)

    def figures(self) -> dict[str, float]:
        """A loading is left out if the network has no such branch with a rating."""
        parts = self.voltage_pu, self.transformer_loading, self.line_loading, self.losses_kw
        return _figures(self.network, self.day, State(*parts, converged=np.ones(self.day.steps, np.bool_)))[0]

    def violations(self) -> list[dict[str, Any]]:
        """Each node and step outside the limits, the worst first."""
        beyond_pu, ids = self.network.violation_pu(self.voltage_pu), self.network.node_ids
        found = [
            {
                "node": ids[row],
                "name": self.network.node_name(ids[row]),
                "step": step,
                "time": self.day.clock(step),
                "voltage_pu": float(self.voltage_pu[row, step]),
                "violation_pu": float(beyond_pu[row, step]),
            }
            for row, step in np.argwhere(beyond_pu).tolist()
        ]
        return sorted(found, key=lambda each: -each["violation_pu"])


def power_flow(network: AcNetwork, day: Day, power_kw: ArrayLike) -> Flow:
    """Check a plan, (vehicles, steps). Raises `InputError` with the step if the flow does not converge."""
    exchange_kw = account(day, power_kw).exchange_kw
    return Flow(network, day, *_solved(Engine(network, day.names), day, exchange_kw, day.load_kw)[:-1])


def figures_of_days(
    engine: Engine, site: Day, exchanges_kw: Sequence[ArrayLike], loads_kw: Sequence[Floats], first_index: int = 0
) -> list[dict[str, float]]:
    """`Flow.figures` for many days of one site, in one batch. `first_index` numbers them in an error."""
    state = _solved(engine, site, np.concatenate(exchanges_kw, axis=1), np.concatenate(loads_kw, axis=1), first_index)
    return _figures(engine.network, site, state)


def _solved(engine: Engine, site: Day, exchange_kw: Floats, load_kw: Floats, first_index: int | None = None) -> State:
    state = engine.solve(exchange_kw, load_kw)
    if not state.converged.all():
        failed = int(state.converged.argmin())
        error = engine.no_solution(site, failed % site.steps, exchange_kw[:, failed])
        raise error if first_index is None else InputError(f"day {first_index + failed // site.steps}, {error}")
    return state


def _figures(network: AcNetwork, site: Day, state: State) -> list[dict[str, float]]:
    days = len(state.converged) // site.steps
    voltage_pu, transformers, lines, losses_kw = (part.T.reshape(days, -1) for part in state[:-1])
    loadings = {
        name: np.fmax.reduce(each, axis=1, initial=np.nan)
        for name, each in (("max_transformer_loading", transformers), ("max_line_loading", lines))
    }
    columns = {
        "min_voltage_pu": voltage_pu.min(axis=1),
        "max_voltage_pu": voltage_pu.max(axis=1),
        **{name: each for name, each in loadings.items() if np.isfinite(each).any()},
        "losses_kwh": losses_kw.sum(axis=1) * site.step_hours,
        "violation_count": network.is_outside(voltage_pu).sum(axis=1),
    }
    return [
        dict(zip(columns, row, strict=True)) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]
