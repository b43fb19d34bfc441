"""From a command's options to an AC network."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mmg_env import Day, InputError
from mmg_env.errors import shortened

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork


class NetworkOptions(NamedTuple):
    """The options that describe an AC network. None stands for the default.

    Attributes:
        file: `--network`.
        nodes: Each `--node`, as `NAME=ID`.
        feeder_drop: `--feeder-drop`.
        power_factor: `--power-factor`.
        min_voltage_pu: `--min-voltage`.
        max_voltage_pu: `--max-voltage`.
    """

    file: Path | None = None
    nodes: list[str] | None = None
    feeder_drop: float | None = None
    power_factor: float | None = None
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None

    @property
    def any_given(self) -> bool:
        """Whether the user gave any of them."""
        return self != NetworkOptions()

    def network_for(self, template: Day) -> "AcNetwork":
        """Load or size the network.

        Args:
            template: A typical day. It names the microgrids, and sizes the default network.

        Returns:
            The network, with the power factor and limits that were given.

        Raises:
            InputError: If the file or an option is bad, the options do not go together, or a microgrid has no node.
        """
        network = self._default_network(template) if self.file is None else self._own_network(self.file, template)
        terms: dict[str, Any] = {
            "power_factor": self.power_factor,
            "min_voltage_pu": self.min_voltage_pu,
            "max_voltage_pu": self.max_voltage_pu,
        }
        return replace(network, **{name: value for name, value in terms.items() if value is not None})

    def _default_network(self, template: Day) -> "AcNetwork":
        from mmg_env.ac import default_network

        if self.nodes:
            raise InputError("--node places a microgrid in your own network. Give its file with --network.")
        return default_network(template) if self.feeder_drop is None else default_network(template, self.feeder_drop)

    def _own_network(self, file: Path, template: Day) -> "AcNetwork":
        from mmg_env.ac import load_network

        if self.feeder_drop is not None:
            raise InputError("--feeder-drop sizes the default network. Leave it out, or leave out --network.")
        network = load_network(file, _parsed_nodes(self.nodes or []))
        network.nodes_of(template.names)  # a missing one is refused before any work
        return network


def _parsed_nodes(pairs: list[str]) -> dict[str, int]:
    nodes: dict[str, int] = {}
    for pair in pairs:
        parts = re.fullmatch(r"(.+?)\s*=\s*(-?\d{1,10})\s*", pair, re.ASCII)
        if not parts:
            raise InputError(f"--node needs a microgrid's name and a node's id, such as MG1=4, not {shortened(pair)}.")
        microgrid = parts[1]
        node = int(parts[2])
        if nodes.setdefault(microgrid, node) != node:
            raise InputError(f"--node gives the microgrid {shortened(microgrid)} two nodes. Remove one.")
    return nodes
