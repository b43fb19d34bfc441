"""What a user's network must satisfy, checked at load and not in the middle of a run."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from power_grid_model import CalculationType, PowerGridModel
from power_grid_model.errors import PowerGridError
from power_grid_model.validation import validate_input_data
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmg_env.errors import InputError

_TWO_ENDS = (("from_node", "from_status"), ("to_node", "to_status"))
_THREE_ENDS = (("node_1", "status_1"), ("node_2", "status_2"), ("node_3", "status_3"))


def check_components(components: dict[Any, Any]) -> None:
    for kind in ("node", "source"):
        if kind not in components:
            raise InputError(f"the network has no {kind}. Add one to `data`.")
    with np.errstate(all="ignore"):
        faults = validate_input_data(components, CalculationType.power_flow, symmetric=True)
    for fault in faults or ():
        ids = [each[1] if isinstance(each, tuple) else each for each in fault.ids or ()]
        raise InputError(f"{fault}{f' See id {_listed(ids)}.' if ids else ''}")
    regulators = components.get("transformer_tap_regulator")
    if regulators is not None and regulators["status"].any():
        raise InputError(
            f"the tap regulator with id {_listed(regulators['id'][regulators['status'] != 0])} is on, but taps stay "
            "fixed here. Set its status to 0, and its transformer's tap_pos to the position that you want."
        )
    _require_connected(components)
    try:
        PowerGridModel(components).calculate_power_flow()
    except PowerGridError as error:
        raise InputError(f"power-grid-model cannot solve it, even without microgrids: {first_line(error)}") from None


def first_line(error: Exception) -> str:
    return " ".join(str(error).partition("\n\n")[0].partition("Try validate_input_data")[0].split())[:300]


def _require_connected(components: dict[Any, Any]) -> None:
    ids, sources = np.sort(components["node"]["id"]), components["source"]
    ends = np.searchsorted(ids, np.hstack([np.zeros((2, 0)), *_closed_pairs(components)]))
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(ids), len(ids)))
    island = connected_components(graph, directed=False)[1]
    fed = np.isin(island, island[np.searchsorted(ids, sources["node"][sources["status"] != 0])])
    if not fed.all():
        raise InputError(
            f"the network is disconnected: no source reaches node {_listed(ids[~fed])}. "
            "Check the branches and every status, or remove what is not in use."
        )


def _closed_pairs(components: dict[Any, Any]) -> Iterator[Any]:
    for array in components.values():
        for (one, one_status), (other, other_status) in (_TWO_ENDS, *combinations(_THREE_ENDS, 2)):
            if one in array.dtype.names:
                closed = array[(array[one_status] != 0) & (array[other_status] != 0)]
                yield np.stack([closed[one], closed[other]])


def _listed(ids: Any) -> str:
    shown = [str(each) for each in dict.fromkeys(ids)]
    return ", ".join(shown[:5]) + (f" and {len(shown) - 5:,} more" if len(shown) > 5 else "")
