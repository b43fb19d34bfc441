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

_NODES_AT_ONCE, _LONG_BATCH = 256, 400  # larger models gain no more, and shorter batches do not repay building one


class State(NamedTuple):
    """A column for each step. Where the flow did not converge, its numbers mean nothing."""

    voltage_pu: Floats  # (nodes, steps)
    transformer_loading: Floats  # (transformers, steps): 1 is the rating
    line_loading: Floats  # (lines, steps): NaN for a line without a rating
    losses_kw: Floats  # (steps,), in all branches and shunts
    converged: Bools  # (steps,)


class Engine:
    """A network with a load of constant power for each microgrid."""

    def __init__(self, network: AcNetwork, microgrids: Sequence[str]) -> None:
        if not isinstance(network, AcNetwork):
            raise InputError(f"expected a network from default_network or load_network, not {shortened(network)}.")
        self.network, self._microgrids, self._nodes = network, microgrids, network.nodes_of(microgrids)

    def __reduce__(self) -> tuple[type, tuple]:
        return Engine, (self.network, self._microgrids)  # the models live in C, and hold no state of ours

    @cached_property
    def _single(self) -> Model:
        return Model(self.network.components, self._nodes, copies=1)

    @cached_property
    def _wide(self) -> Model:
        return Model(self.network.components, self._nodes, max(_NODES_AT_ONCE // len(self.network.node_ids), 1))

    def solve(self, exchange_kw: Floats, load_kw: Floats) -> State:
        """Both are (microgrids, steps). Of the exchange, only the load takes reactive power."""
        active_w, reactive_var = 1e3 * exchange_kw.T, 1e3 * math.tan(math.acos(self.network.power_factor)) * load_kw.T
        # The first method factorises once for all steps. The second also converges near a collapse.
        calculate = self._in_order_of_power if len(active_w) >= _LONG_BATCH else self._single.calculate
        parts = calculate(active_w, reactive_var, CalculationMethod.iterative_current)
        if len(hard := np.flatnonzero(~parts[-1])):
            again = self._single.calculate(active_w[hard], reactive_var[hard], CalculationMethod.newton_raphson)
            for part, own in zip(parts, again, strict=True):
                part[hard] = own
        return State(*(part.T for part in parts))

    def _in_order_of_power(self, active_w: Floats, reactive_var: Floats, method: CalculationMethod) -> list[Any]:
        """Steps that share a scenario all iterate as long as its hardest, so like goes with like."""
        order = np.argsort(np.abs(active_w).max(axis=1))
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        parts = self._wide.calculate(active_w.take(order, axis=0), reactive_var.take(order, axis=0), method)
        return [part.take(back, axis=0) for part in parts]

    def no_solution(self, site: Day, step: int, exchange_kw: Floats) -> InputError:
        """For a step that did not converge, with each microgrid's exchange in it."""
        heaviest = int(np.abs(exchange_kw).argmax())
        return InputError(
            f"step {step} ({site.clock(step)}): the power flow does not converge: {self.network.origin} cannot carry "
            f"a total of {exchange_kw.sum():,.0f} kW. The largest part is {exchange_kw[heaviest]:,.0f} kW at "
            f"{self.network.node_label(self._nodes[heaviest])}. Check the impedances, which are in ohms, and the "
            "ratings, which are in VA, or use a stronger network."
        )
