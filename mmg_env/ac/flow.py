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
    """A day's plan on a network. Rows follow the network's file.

    Attributes:
        network: The network.
        day: The day.
        voltage_pu: The magnitude at each node, (nodes, steps).
        transformer_loading: 1 is the rating, (transformers, steps).
        line_loading: 1 is the rating, and NaN a line without one, (lines, steps).
        losses_kw: In all branches and shunts, (steps,).
    """

    network: AcNetwork
    day: Day
    voltage_pu: Floats = field(repr=False)
    transformer_loading: Floats = field(repr=False)
    line_loading: Floats = field(repr=False)
    losses_kw: Floats = field(repr=False)

    def figures(self) -> dict[str, float]:
        """The day's extreme voltages and loadings, losses and count of violations. A loading needs a rated branch."""
        converged = np.ones(self.day.steps, np.bool_)
        state = State(self.voltage_pu, self.transformer_loading, self.line_loading, self.losses_kw, converged)
        return _figures(self.network, self.day, state)[0]

    def violations(self) -> list[dict[str, Any]]:
        """Each node and step outside the limits, the worst first."""
        beyond_pu = self.network.violation_pu(self.voltage_pu)
        ids = self.network.node_ids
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
    """Check a plan by AC power flow.

    Args:
        network: A network with a node for each of the day's microgrids.
        day: The day.
        power_kw: The plan, (vehicles, steps). Positive charges.

    Returns:
        The voltages, loading and losses of every step.

    Raises:
        InputError: The plan breaks a vehicle's limits, the network does not fit the day, or a step does not converge.
    """
    exchange_kw = account(day, power_kw).exchange_kw
    state = _solved(Engine(network, day.names), day, exchange_kw, day.load_kw)
    return Flow(network, day, state.voltage_pu, state.transformer_loading, state.line_loading, state.losses_kw)


def figures_of_days(
    engine: Engine, template: Day, exchanges_kw: Sequence[ArrayLike], loads_kw: Sequence[Floats], first_index: int = 0
) -> list[dict[str, float]]:
    """Check many days of one task in one batch.

    Args:
        engine: The network, with the task's microgrids.
        template: The task's typical day, for its steps and its clock.
        exchanges_kw: What each microgrid imports, (microgrids, steps) for each day.
        loads_kw: The load's part of that, (microgrids, steps) for each day.
        first_index: The first day's number, for an error's message.

    Returns:
        Each day's `Flow.figures`.

    Raises:
        InputError: A step does not converge.
    """
    exchange_kw = np.concatenate(exchanges_kw, axis=1)
    load_kw = np.concatenate(loads_kw, axis=1)
    return _figures(engine.network, template, _solved(engine, template, exchange_kw, load_kw, first_index))


def _solved(
    engine: Engine, template: Day, exchange_kw: Floats, load_kw: Floats, first_index: int | None = None
) -> State:
    """Solve the steps of one or more days, and raise for the first that does not converge."""
    state = engine.solve(exchange_kw, load_kw)
    if state.converged.all():
        return state
    failed = int(state.converged.argmin())
    day, step = divmod(failed, template.steps)
    error = engine.no_solution(template, step, exchange_kw[:, failed])
    if first_index is None:
        raise error
    raise InputError(f"day {first_index + day}, {error}")


def _figures(network: AcNetwork, template: Day, state: State) -> list[dict[str, float]]:
    days = len(state.converged) // template.steps

    def by_day(values: Floats) -> Floats:
        return values.T.reshape(days, -1)

    voltage_pu = by_day(state.voltage_pu)
    columns = {"min_voltage_pu": voltage_pu.min(axis=1), "max_voltage_pu": voltage_pu.max(axis=1)}
    loadings = {"max_transformer_loading": state.transformer_loading, "max_line_loading": state.line_loading}
    for name, loading in loadings.items():
        highest = np.fmax.reduce(by_day(loading), axis=1, initial=np.nan)  # NaN if no branch has a rating
        if np.isfinite(highest).any():
            columns[name] = highest
    columns["losses_kwh"] = by_day(state.losses_kw).sum(axis=1) * template.step_hours
    columns["violation_count"] = network.is_outside(voltage_pu).sum(axis=1)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
