"""power-grid-model's JSON, with two keys of ours that it ignores: `microgrids` and `format`, which is 1."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from power_grid_model import ComponentType
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize, json_serialize
from pydantic import ConfigDict, Field

from mmg_env.ac.network import AcNetwork
from mmg_env.ac.network_checks import check_components, first_line
from mmg_env.errors import InputError, require_known, require_whole, shortened
from mmg_env.support.files import PathLike, errors_in, parse_json, read_text
from mmg_env.support.schema import Strict, require_format, validated

FORMAT = 1
_LOWEST_ID = -(2**31)
_DATASET_KEYS = {"version", "type", "is_batch", "attributes", "data"}  # those that are power-grid-model's


class _File(Strict):
    model_config = Strict.model_config | ConfigDict(extra="ignore")  # as power-grid-model does
    version: str
    type: str
    is_batch: bool
    attributes: dict[str, list[str]]
    data: dict[str, list[Any]]
    microgrids: dict[str, int] = {}  # noqa: RUF012 (pydantic copies it)


class _Record(_File):
    """A file's content with `AcNetwork.terms`."""

    origin: str
    power_factor: float
    voltage_limits_pu: Annotated[list[float], Field(min_length=2, max_length=2)]


def load_network(path: PathLike, nodes: Mapping[str, int] | None = None) -> AcNetwork:
    """Read and check a network.

    Args:
        path: An input dataset in power-grid-model's JSON format.
        nodes: Node ids by microgrid name, beside or in place of those in the file's key `microgrids`.

    Returns:
        The network, with the default power factor and voltage limits.

    Raises:
        InputError: The file is no such dataset, no power flow can run on it, or a microgrid's node is not in it.
    """
    with errors_in(path):
        return _network(_parsed(path), str(path), nodes or {})


def _network(file: _File, origin: str, nodes: Mapping[str, int]) -> AcNetwork:
    components = _components(file)
    check_components(components)
    microgrid_nodes = _checked_nodes(file.microgrids | dict(nodes), components)
    named = (node for node in file.data["node"] if isinstance(node, dict) and isinstance(node.get("name"), str))
    return AcNetwork(origin, components, microgrid_nodes, {node["id"]: node["name"] for node in named})


def _parsed(path: PathLike) -> _File:
    content = parse_json(read_text(path))
    require_format(content, FORMAT)
    if not isinstance(content, dict) or content.get("type") != "input" or content.get("is_batch"):
        raise InputError(
            'this is not a network in power-grid-model\'s JSON format, which says "type": "input" and '
            '"is_batch": false. `mmg voltage --out DIR` writes an example.'
        )
    return validated(_File, content)


def _checked_nodes(given: Mapping[str, int], components: Mapping[str, Any]) -> dict[str, int]:
    known = set(components["node"]["id"].tolist())
    nodes = {}
    for name, node in given.items():
        nodes[name] = require_whole(f"the node of the microgrid {shortened(name)}", node, _LOWEST_ID)
        if node not in known:
            raise InputError(f"the microgrid {shortened(name)} is at node {node}, but no node has that id.")
    return nodes


def _components(file: _File) -> dict[str, Any]:
    for kind in file.data:
        require_known("component", kind, [each.value for each in ComponentType])
    try:
        arrays = json_deserialize(json.dumps(file.model_dump(include=_DATASET_KEYS)))
    except (PowerGridError, ValueError) as error:
        raise InputError(f"power-grid-model cannot read it: {first_line(error)}") from None
    return {ComponentType(kind).value: array for kind, array in arrays.items() if len(array)}


def network_text(network: AcNetwork) -> str:
    """Write a network as `load_network` reads it.

    Args:
        network: The network. Its power factor and voltage limits are no part of the file.

    Returns:
        JSON that power-grid-model reads too.
    """
    return json.dumps(_content(network), indent=1) + "\n"


def network_record(network: AcNetwork) -> dict[str, Any]:
    """Describe a network in values that JSON can hold, as an env's spec needs them.

    Args:
        network: The network.

    Returns:
        Its file's content, with its origin, power factor and voltage limits.
    """
    return json.loads(json.dumps(_content(network) | network.terms(), default=float))  # NumPy's numbers become plain


def recorded_network(record: Mapping[str, Any]) -> AcNetwork:
    """The inverse of `network_record`.

    Args:
        record: What that returned.

    Returns:
        The network, checked as a file's is.

    Raises:
        InputError: The record is of another form, or no power flow can run on its network.
    """
    with errors_in("the network's record"):
        require_format(record, FORMAT)
        checked = validated(_Record, dict(record))
        network = _network(checked, checked.origin, {})
        low_pu, high_pu = checked.voltage_limits_pu
        return replace(network, power_factor=checked.power_factor, min_voltage_pu=low_pu, max_voltage_pu=high_pu)


def _content(network: AcNetwork) -> dict[str, Any]:
    content = json.loads(json_serialize(dict(network.components), dataset_type="input"))  # type: ignore[arg-type]
    for node in content["data"]["node"]:
        if node["id"] in network.node_names:
            node["name"] = network.node_names[node["id"]]
    microgrid_nodes = {name: int(node) for name, node in network.microgrid_nodes.items()}
    return {"format": FORMAT, "microgrids": microgrid_nodes} | content
