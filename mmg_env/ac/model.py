"""A network as power-grid-model holds it, perhaps as several copies that each solve a step.

A scenario is power-grid-model's word for one power flow of a batch. On a small network most of its time is a fixed
cost, which copies share. Islands would each pay it, so the copies hang together by branches that carry nothing.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from mmg_env.support.arrays import Floats, Ints

TOLERANCE_PU = 1e-8
_MOST_ITERATIONS = 50
_TRANSFORMERS = ("transformer", "three_winding_transformer")
_LINES = ("line", "asym_line", "generic_branch")
_ID_ATTRIBUTES = ("id", "node", "from_node", "to_node", "node_1", "node_2", "node_3")
_NOT_IN_A_FLOW = ("_sensor", "_regulator", "fault")  # endings of kinds
_TIE_OHM = 1e18


def components_of(kind: Any, ids: Any, **attributes: Any) -> Any:
    """Make one of power-grid-model's input arrays.

    Args:
        kind: The kind of component, such as `line`.
        ids: Their ids, (components,).
        **attributes: For each of power-grid-model's attributes, one value for all or a value for each.

    Returns:
        A structured array, (components,).
    """
    array = initialize_array("input", kind, len(ids))
    for name, values in {"id": ids, **attributes}.items():
        array[name] = values
    return array


class Model:
    """Copies of a network, each with loads whose power `calculate` sets.

    Ids are renumbered from zero, copy after copy, so that no two meet. The added loads and ties follow them.

    Args:
        components: power-grid-model's input arrays, by their kind.
        load_nodes: The id of each added load's node.
        copies: How many steps one scenario solves.
    """

    def __init__(self, components: Mapping[str, Any], load_nodes: Sequence[int], copies: int) -> None:
        original = {kind: array for kind, array in components.items() if not kind.endswith(_NOT_IN_A_FLOW)}
        ids = np.sort(np.concatenate([array["id"] for array in original.values()]))
        whole: dict[Any, Any] = {kind: _copied(array, ids, copies) for kind, array in original.items()}
        first_ids = len(ids) * np.arange(copies)

        nodes = (first_ids[:, None] + np.searchsorted(ids, load_nodes)).ravel()
        load_ids = len(ids) * copies + np.arange(len(nodes))
        _add_loads(whole, load_ids, nodes)
        if copies > 1:
            source_nodes = first_ids + np.searchsorted(ids, original["source"]["node"][0])
            _add_ties(whole, load_ids[-1] + np.arange(1, copies), source_nodes)

        self._model = PowerGridModel(whole)
        self._copies = copies
        self._counts = {kind: len(array) for kind, array in original.items()}
        # power-grid-model gives a generic branch without a rating a loading of 0, where a line gets NaN.
        self._has_rating = original.get("generic_branch", components_of("generic_branch", []))["sn"] > 0
        self._loads = initialize_array("update", "sym_load", (1, len(nodes)))  # records are read faster than columns
        if "sym_load" in original:  # ids cost time, and only tell our loads from the network's own
            self._loads["id"] = load_ids
        loadings = {kind: ["loading"] for kind in (*_TRANSFORMERS, *_LINES) if kind in original}
        self._asked: Any = {"node": ["u_pu", "p"]} | loadings

    def calculate(self, active_w: Floats, reactive_var: Floats, method: Any) -> list[Any]:
        """Run a power flow for each step.

        Args:
            active_w: What each added load draws, (steps, loads).
            reactive_var: Its reactive power, (steps, loads).
            method: One of power-grid-model's `CalculationMethod`.

        Returns:
            The fields of an `engine.State` in their order, but with the steps on the first axis.
        """
        steps = len(active_w)
        scenarios = math.ceil(steps / self._copies)
        loads = self._loads.repeat(scenarios, axis=0)
        used = loads.reshape(-1, active_w.shape[1])[:steps]  # the last scenario's spare copies stay idle
        used["p_specified"] = active_w
        used["q_specified"] = reactive_var
        output = self._model.calculate_power_flow(
            update_data={"sym_load": loads},
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=_MOST_ITERATIONS,
            output_component_types=self._asked,
            continue_on_batch_error=True,
        )
        solved = np.ones(scenarios, np.bool_)
        if error := self._model.batch_error:
            solved[error.failed_scenarios] = False
        injected_w = self._by_step(output, "node", "p", steps)
        with np.errstate(all="ignore"):  # a failed scenario leaves its memory as it found it
            losses_kw = injected_w @ np.full(self._counts["node"], 1e-3)  # what goes in and does not come out
        return [
            self._by_step(output, "node", "u_pu", steps),
            self._loading(output, _TRANSFORMERS, steps),
            self._loading(output, _LINES, steps),
            losses_kw,
            solved.repeat(self._copies)[:steps] & np.isfinite(losses_kw),
        ]

    def _by_step(self, output: Any, kind: str, attribute: str, steps: int) -> Floats:
        """One result as (steps, components), without the ties and the idle copies."""
        count = self._counts[kind]
        by_scenario = output[kind][attribute][:, : self._copies * count]
        return by_scenario.reshape(-1, count)[:steps]

    def _loading(self, output: Any, kinds: Sequence[str], steps: int) -> Floats:
        loadings = [self._loading_of_kind(output, kind, steps) for kind in kinds if kind in output]
        if len(loadings) == 1:  # the usual case, which needs no copy
            return loadings[0]
        return np.hstack([np.zeros((steps, 0)), *loadings])

    def _loading_of_kind(self, output: Any, kind: str, steps: int) -> Floats:
        loading = self._by_step(output, kind, "loading", steps)
        return np.where(self._has_rating, loading, np.nan) if kind == "generic_branch" else loading


def _copied(array: Any, ids: Ints, copies: int) -> Any:
    """Repeat components. An id becomes its rank among the sorted `ids`, plus their count for each earlier copy."""
    copied = np.tile(array, copies)
    first_ids = np.repeat(len(ids) * np.arange(copies), len(array))
    for name in _ID_ATTRIBUTES:
        if name in array.dtype.names:
            copied[name] = np.searchsorted(ids, copied[name]) + first_ids
    return copied


def _add_loads(components: dict[Any, Any], ids: Ints, nodes: Ints) -> None:
    _add(components, "sym_load", ids, node=nodes, status=1, type=LoadGenType.const_power, p_specified=0, q_specified=0)


def _add_ties(components: dict[Any, Any], ids: Ints, nodes: Ints) -> None:
    """Join the first of these nodes to each of the others."""
    ends = {"from_node": nodes[0], "to_node": nodes[1:], "from_status": 1, "to_status": 1}
    # A rare kind, so that the ties are seldom among the results that are worked out.
    _add(components, "generic_branch", ids, **ends, r1=_TIE_OHM, x1=0, g1=0, b1=0)


def _add(components: dict[Any, Any], kind: str, ids: Ints, **attributes: Any) -> None:
    new = components_of(kind, ids, **attributes)
    # The dtype is named, or NumPy would drop the padding that power-grid-model expects.
    components[kind] = np.concatenate([components.get(kind, new[:0]), new], dtype=new.dtype)
