"""From a command's options to a network."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mmg_env import Day, InputError
from mmg_env.errors import shortened

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork


class NetworkOptions(NamedTuple):
    """None stands for the default."""

    file: Path | None = None
    nodes: list[str] | None = None
    feeder_drop: float | None = None
    power_factor: float | None = None
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None

    def network_for(self, site: Day) -> "AcNetwork":
        from mmg_env.ac import default_network, load_network

        if self.file is None:
            if self.nodes:
                raise InputError("--node places a microgrid in your own network. Give its file with --network.")
            network = default_network(site) if self.feeder_drop is None else default_network(site, self.feeder_drop)
        elif self.feeder_drop is not None:
            raise InputError("--feeder-drop sizes the default network. Leave it out, or leave out --network.")
        else:
            network = load_network(self.file, _parsed_nodes(self.nodes or []))
            network.nodes_of(site.names)  # a missing one is refused before any work
        terms: dict[str, Any] = {
            name: getattr(self, name) for name in ("power_factor", "min_voltage_pu", "max_voltage_pu")
        }
        return replace(network, **{name: value for name, value in terms.items() if value is not None})


def _parsed_nodes(pairs: list[str]) -> dict[str, int]:
    nodes: dict[str, int] = {}
    for pair in pairs:
        if not (parts := re.fullmatch(r"(.+?)\s*=\s*(-?\d{1,10})\s*", pair, re.ASCII)):
            raise InputError(f"--node needs a microgrid's name and a node's id, such as MG1=4, not {shortened(pair)}.")
        if nodes.setdefault(parts[1], int(parts[2])) != int(parts[2]):
            raise InputError(f"--node gives the microgrid {shortened(parts[1])} two nodes. Remove one.")
    return nodes
