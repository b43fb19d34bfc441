"""Eq. (18): the balanced AC power flow, solved by power-grid-model for many steps in one call."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import CalculationMethod

from mmg_env.ac.model import Model
from mmg_env.ac.network import AcNetwork
from mmg_env.day import Day
from mmg_env.errors import InputError, shortened
from mmg_env.support.arrays import Bools, Floats

_NODES_AT_ONCE = 256  # a model with more copies of the network gains no more
_LONG_BATCH_STEPS = 400  # a shorter batch does not repay building that model


class State(NamedTuple):
    """Solved power flows. In a step that did not converge, the numbers mean nothing.

    Attributes:
        voltage_pu: The magnitude at each node, (nodes, steps).
        transformer_loading: 1 is the rating, (transformers, steps).
        line_loading: 1 is the rating, and NaN a line without one, (lines, steps).
        losses_kw: In all branches and shunts, (steps,).
        converged: Whether each step has a solution, (steps,).
    """

    voltage_pu: Floats
    transformer_loading: Floats
    line_loading: Floats
    losses_kw: Floats
    converged: Bools


class Engine:
    """A network with a load of constant power for each microgrid.

    Args:
        network: The network.
        microgrids: The microgrids' names, in the order of a day's rows.

    Raises:
        InputError: `network` is of another type, or does not have exactly these microgrids.
    """

    def __init__(self, network: AcNetwork, microgrids: Sequence[str]) -> None:
        if not isinstance(network, AcNetwork):
            raise InputError(f"expected a network from default_network or load_network, not {shortened(network)}.")
        self.network = network
        self._microgrids = microgrids
        self._nodes = network.nodes_of(microgrids)

    def __reduce__(self) -> tuple[type, tuple]:
        return Engine, (self.network, self._microgrids)  # the models live in C, and hold no state of ours

    @cached_property
    def _single(self) -> Model:
        return Model(self.network.components, self._nodes, copies=1)

    @cached_property
    def _copied(self) -> Model:
        copies = max(_NODES_AT_ONCE // len(self.network.node_ids), 1)
        return Model(self.network.components, self._nodes, copies)

    def solve(self, exchange_kw: Floats, load_kw: Floats) -> State:
        """Eq. (18): find the voltages V at which each node injects its given power, with Y the admittance matrix.

            P[i] + j Q[i] = V[i] * conj(sum over k of Y[i, k] * V[k])

        A microgrid draws P = exchange and Q = load * tan(acos(power_factor)): only its load takes reactive power.

        Args:
            exchange_kw: What each microgrid imports, (microgrids, steps).
            load_kw: The load's part of that, (microgrids, steps).

        Returns:
            Each step's solution, and whether it converged.
        """
        reactive_per_active = math.tan(math.acos(self.network.power_factor))
        active_w = 1e3 * exchange_kw.T
        reactive_var = 1e3 * reactive_per_active * load_kw.T
        # Iterating on currents factorises once for all steps. Newton-Raphson also converges near a collapse.
        calculate = self._calculate_long if len(active_w) >= _LONG_BATCH_STEPS else self._single.calculate
        results = calculate(active_w, reactive_var, CalculationMethod.iterative_current)
        *_, converged = results
        failed = np.flatnonzero(~converged)
        if len(failed):
            retries = self._single.calculate(active_w[failed], reactive_var[failed], CalculationMethod.newton_raphson)
            for result, retry in zip(results, retries, strict=True):
                result[failed] = retry
        return State(*(result.T for result in results))

    def _calculate_long(self, active_w: Floats, reactive_var: Floats, method: CalculationMethod) -> list[Any]:
        """`Model.calculate` on many copies. Steps solved together iterate as long as the hardest, so sort by power."""
        order = np.argsort(np.abs(active_w).max(axis=1))
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        results = self._copied.calculate(active_w.take(order, axis=0), reactive_var.take(order, axis=0), method)
        return [result.take(inverse, axis=0) for result in results]

    def no_solution(self, day: Day, step: int, exchange_kw: Floats) -> InputError:
        """Explain a step that did not converge.

        Args:
            day: Gives the step's time on the clock.
            step: The step.
            exchange_kw: What each microgrid imports in it, (microgrids,).

        Returns:
            The error to raise, which names the step and the heaviest node.
        """
        heaviest = int(np.abs(exchange_kw).argmax())
        return InputError(
            f"step {step} ({day.clock(step)}): the power flow does not converge: {self.network.origin} cannot carry "
            f"a total of {exchange_kw.sum():,.0f} kW. The largest part is {exchange_kw[heaviest]:,.0f} kW at "
            f"{self.network.node_label(self._nodes[heaviest])}. Check the impedances, which are in ohms, and the "
            "ratings, which are in VA, or use a stronger network."
        )
