"""A network, the microgrids' places in it, and the terms on which it is checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmg_env.errors import InputError, require_number, shortened, unknown_name
from mmg_env.support.arrays import Bools, Floats

_NOISE_PU = 1e-8  # a source that is set to a limit does not break it


@dataclass(frozen=True, eq=False, repr=False)
class AcNetwork:
    """A balanced AC network. `default_network` and `load_network` return one.

    Change its last three fields with `dataclasses.replace`.

    Attributes:
        origin: Its file, or how it was sized.
        components: power-grid-model's input arrays by their kind, without the microgrids.
        microgrid_nodes: Node ids, by the microgrid's name.
        node_names: Labels, by the node's id. A node need not have one.
        power_factor: Of the loads, lagging. Wind and cars run at 1.
        min_voltage_pu: The lower limit at every node.
        max_voltage_pu: The upper limit at every node.

    Raises:
        InputError: The power factor or a voltage limit is out of range.
    """

    origin: str
    components: Mapping[str, Any]
    microgrid_nodes: Mapping[str, int]
    node_names: Mapping[int, str]
    power_factor: float = 0.95
    min_voltage_pu: float = 0.95
    max_voltage_pu: float = 1.05

    def __post_init__(self) -> None:
        require_number("the power factor", self.power_factor, 0.5, 1)
        require_number("the lower voltage limit, in p.u.,", self.min_voltage_pu, 0.5, 1.5)
        require_number("the upper voltage limit, in p.u.,", self.max_voltage_pu, 0.5, 1.5)
        if self.max_voltage_pu <= self.min_voltage_pu:
            raise InputError(
                f"the upper voltage limit, {self.max_voltage_pu:g}, must be above the lower, {self.min_voltage_pu:g}."
            )

    @property
    def node_ids(self) -> list[int]:
        """The nodes' ids, in the order of all rows of voltages."""
        return self.components["node"]["id"].tolist()

    def node_name(self, node: int) -> str:
        """Name a node.

        Args:
            node: Its id.

        Returns:
            The file's name for it, or else the names of its microgrids, or else an empty string.
        """
        microgrids = (name for name, own_node in self.microgrid_nodes.items() if own_node == node)
        return self.node_names.get(node) or ", ".join(microgrids)

    def node_label(self, node: int) -> str:
        """Describe a node for a message or a legend.

        Args:
            node: Its id.

        Returns:
            Such as `node 2 (MG1)`, or `node 2` if it has no name.
        """
        name = self.node_name(node)
        return f"node {node} ({name})" if name else f"node {node}"

    def nodes_of(self, microgrids: Sequence[str]) -> list[int]:
        """Find a site's microgrids in the network.

        Args:
            microgrids: The names of all of them.

        Returns:
            The id of each one's node.

        Raises:
            InputError: A microgrid has no node, or the network names one that the site lacks.
        """
        for name in self.microgrid_nodes:
            if name not in microgrids:
                raise InputError(f"{self.origin}: {unknown_name('microgrid', name, microgrids)}")
        for name in microgrids:
            if name not in self.microgrid_nodes:
                raise InputError(
                    f'{self.origin}: the microgrid {shortened(name)} has no node. Add "microgrids": {{"NAME": ID}} at '
                    "the file's top level, or give --node NAME=ID, for each microgrid."
                )
        return [self.microgrid_nodes[name] for name in microgrids]

    def is_outside(self, voltage_pu: Floats) -> Bools:
        """Find the voltages that break a limit.

        Args:
            voltage_pu: Of any shape.

        Returns:
            Whether each lies beyond a limit by more than the power flow's noise.
        """
        return (voltage_pu < self.min_voltage_pu - _NOISE_PU) | (voltage_pu > self.max_voltage_pu + _NOISE_PU)

    def violation_pu(self, voltage_pu: Floats) -> Floats:
        """Eq. (19): by how much each voltage leaves its limits, max(lower - voltage, voltage - upper, 0).

        Args:
            voltage_pu: Of any shape.

        Returns:
            The violations in p.u., of the same shape.
        """
        beyond_pu = np.maximum(self.min_voltage_pu - voltage_pu, voltage_pu - self.max_voltage_pu)
        return np.where(self.is_outside(voltage_pu), beyond_pu, 0.0)

    def terms(self) -> dict[str, Any]:
        """What a result must state of its network."""
        limits = [self.min_voltage_pu, self.max_voltage_pu]
        return {"origin": self.origin, "power_factor": self.power_factor, "voltage_limits_pu": limits}

    def __repr__(self) -> str:
        return f"<AcNetwork of {len(self.node_ids)} nodes: {self.origin}>"
