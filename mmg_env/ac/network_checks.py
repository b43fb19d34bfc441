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
_MOST_IDS_SHOWN = 5
_IN_PLACE_OF_REGULATOR = {
    "transformer_tap_regulator": "its transformer's tap_pos to the position",
    "voltage_regulator": "its generator's or load's q_specified to the reactive power",
}


def check_components(components: dict[Any, Any]) -> None:
    """Check that a power flow can run on a network.

    Args:
        components: power-grid-model's input arrays, by their kind.

    Raises:
        InputError: It fails power-grid-model's validation, has a regulator that is on or a node that no source
            reaches, or has no solution even without microgrids.
    """
    for kind in ("node", "source"):
        if kind not in components:
            raise InputError(f"the network has no {kind}. Add one to `data`.")
    _require_valid(components)
    _require_regulators_off(components)
    _require_connected(components)
    try:
        PowerGridModel(components).calculate_power_flow()
    except PowerGridError as error:
        raise InputError(f"power-grid-model cannot solve it, even without microgrids: {first_line(error)}") from None


def first_line(error: Exception) -> str:
    """Shorten an error of power-grid-model.

    Args:
        error: What it raised.

    Returns:
        The first paragraph as one line of up to 300 characters, without its advice to programmers.
    """
    paragraph = str(error).partition("\n\n")[0]
    cause = paragraph.partition("Try validate_input_data")[0]
    return " ".join(cause.split())[:300]


def _require_valid(components: dict[Any, Any]) -> None:
    with np.errstate(all="ignore"):
        faults = validate_input_data(components, CalculationType.power_flow, symmetric=True)
    if not faults:
        return
    fault = faults[0]
    # A fault that spans several kinds of component lists pairs of a kind and an id.
    ids = [each[1] if isinstance(each, tuple) else each for each in fault.ids or ()]
    where = f" See id {_listed(ids)}." if ids else ""
    raise InputError(f"{fault}{where}")


def _require_regulators_off(components: dict[Any, Any]) -> None:
    """`Model` leaves out every kind of regulator, also one that a later power-grid-model adds."""
    for kind, array in components.items():
        if kind.endswith("_regulator") and array["status"].any():
            name = kind.removeprefix("transformer_").replace("_", " ")
            ids = _listed(array["id"][array["status"] != 0])
            remedy = _IN_PLACE_OF_REGULATOR.get(kind, "what it regulates to the value")
            raise InputError(
                f"the {name} with id {ids} is on, but nothing is regulated here. "
                f"Set its status to 0, and {remedy} that you want."
            )


def _require_connected(components: dict[Any, Any]) -> None:
    ids = np.sort(components["node"]["id"])
    pairs = np.hstack([np.zeros((2, 0)), *_closed_pairs(components)])
    from_row, to_row = np.searchsorted(ids, pairs)
    graph = sparse.coo_array((np.ones(len(from_row)), (from_row, to_row)), shape=(len(ids), len(ids)))
    _, island = connected_components(graph, directed=False)

    sources = components["source"]
    source_rows = np.searchsorted(ids, sources["node"][sources["status"] != 0])
    fed = np.isin(island, island[source_rows])
    if not fed.all():
        raise InputError(
            f"the network is disconnected: no source reaches node {_listed(ids[~fed])}. "
            "Check the branches and every status, or remove what is not in use."
        )


def _closed_pairs(components: dict[Any, Any]) -> Iterator[Any]:
    """The ids of the nodes that branches join with both switches closed, in arrays of (2, branches)."""
    for array in components.values():
        for (one, one_status), (other, other_status) in (_TWO_ENDS, *combinations(_THREE_ENDS, 2)):
            if one in array.dtype.names:
                closed = array[(array[one_status] != 0) & (array[other_status] != 0)]
                yield np.stack([closed[one], closed[other]])


def _listed(ids: Any) -> str:
    distinct = [str(each) for each in dict.fromkeys(ids)]
    shown = ", ".join(distinct[:_MOST_IDS_SHOWN])
    hidden = len(distinct) - _MOST_IDS_SHOWN
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown
