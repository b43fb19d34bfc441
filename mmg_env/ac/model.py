"""A network as power-grid-model holds it, perhaps as several copies that each solve a step.

On a small network most of a scenario's time is a fixed cost, which copies share. Islands would each pay it, so the
copies hang together by branches that carry nothing.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from mmg_env.support.arrays import Floats

TOLERANCE_PU = 1e-8
_TRANSFORMERS, _LINES = ("transformer", "three_winding_transformer"), ("line", "asym_line", "generic_branch")
_REFERENCES = ("id", "node", "from_node", "to_node", "node_1", "node_2", "node_3")
_NOT_IN_A_FLOW = ("_sensor", "_regulator", "fault")
_TIE_OHM = 1e18


def components_of(kind: Any, ids: Any, **attributes: Any) -> Any:
    array = initialize_array("input", kind, len(ids))
    for name, values in {"id": ids, **attributes}.items():
        array[name] = values
    return array


class Model:
    def __init__(self, components: Mapping[str, Any], load_nodes: Sequence[int], copies: int) -> None:
        parts = {kind: array for kind, array in components.items() if not kind.endswith(_NOT_IN_A_FLOW)}
        known = np.sort(np.concatenate([array["id"] for array in parts.values()]))
        self._copies, self._counts = copies, {kind: len(array) for kind, array in parts.items()}
        whole: dict[Any, Any] = {kind: _copied(array, known, copies) for kind, array in parts.items()}
        offsets = len(known) * np.arange(copies)
        at = (offsets[:, None] + np.searchsorted(known, load_nodes)).ravel()
        load_ids = len(known) * copies + np.arange(len(at))
        powers = {"type": LoadGenType.const_power, "p_specified": 0, "q_specified": 0}
        _extend(whole, "sym_load", load_ids, node=at, status=1, **powers)
        self._loads = initialize_array("update", "sym_load", (1, len(at)))  # records are read faster than columns
        if "sym_load" in parts:  # ids cost time, and only tell our loads from the network's own
            self._loads["id"] = load_ids
        if copies > 1:
            ends = offsets + np.searchsorted(known, parts["source"]["node"][0])
            tie = {"from_status": 1, "to_status": 1, "r1": _TIE_OHM, "x1": 0, "g1": 0, "b1": 0}
            ids = load_ids[-1] + np.arange(1, copies)
            # A rare kind, so that the ties are seldom among the results that are worked out.
            _extend(whole, "generic_branch", ids, from_node=ends[0], to_node=ends[1:], **tie)
        self._model = PowerGridModel(whole)
        branches = {kind: ["loading"] for kind in (*_TRANSFORMERS, *_LINES) if kind in parts}
        self._asked: Any = {"node": ["u_pu", "p"]} | branches

    def calculate(self, active_w: Floats, reactive_var: Floats, method: Any) -> list[Any]:
        """From (steps, loads) to the fields of a `State`, each with a row for each step."""
        steps, scenarios = len(active_w), -(-len(active_w) // self._copies)
        loads = self._loads.repeat(scenarios, axis=0)
        used = loads.reshape(-1, active_w.shape[1])[:steps]  # the last scenario's spare copies stay idle
        used["p_specified"], used["q_specified"] = active_w, reactive_var
        found: Any = self._model.calculate_power_flow(
            update_data={"sym_load": loads},
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=50,
            output_component_types=self._asked,
            continue_on_batch_error=True,
        )

        def by_step(kind: str, name: str) -> Floats:
            return found[kind][name][:, : self._copies * self._counts[kind]].reshape(-1, self._counts[kind])[:steps]

        def loading(kinds: Sequence[str]) -> Floats:
            parts = [by_step(kind, "loading") for kind in kinds if kind in found]
            return parts[0] if len(parts) == 1 else np.hstack([np.zeros((steps, 0)), *parts])

        voltage_pu, solved = by_step("node", "u_pu"), np.ones(scenarios, np.bool_)
        if error := self._model.batch_error:
            solved[error.failed_scenarios] = False
        with np.errstate(all="ignore"):  # a failed scenario leaves its memory as it found it
            losses_kw = by_step("node", "p") @ np.full(self._counts["node"], 1e-3)  # what goes in and does not come out
        converged = solved.repeat(self._copies)[:steps] & np.isfinite(losses_kw)
        return [voltage_pu, loading(_TRANSFORMERS), loading(_LINES), losses_kw, converged]


def _copied(array: Any, known_ids: Any, copies: int) -> Any:
    """Ids are renumbered from zero, so that no copy's can meet another's."""
    copied, offsets = np.tile(array, copies), np.repeat(len(known_ids) * np.arange(copies), len(array))
    for name in (name for name in _REFERENCES if name in array.dtype.names):
        copied[name] = np.searchsorted(known_ids, copied[name]) + offsets
    return copied


def _extend(components: dict[Any, Any], kind: str, ids: Any, **attributes: Any) -> None:
    new = components_of(kind, ids, **attributes)
    # The dtype is named, or NumPy would drop the padding that power-grid-model expects.
    components[kind] = np.concatenate([components.get(kind, new[:0]), new], dtype=new.dtype)
