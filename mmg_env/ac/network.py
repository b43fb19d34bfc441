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
    """`default_network` and `load_network` return one. Change its last three fields with `dataclasses.replace`."""

    origin: str  # its file, or how it was sized
    components: Mapping[str, Any]  # power-grid-model's input, without the microgrids
    microgrid_nodes: Mapping[str, int]  # node ids, by the microgrid's name
    node_names: Mapping[int, str]
    power_factor: float = 0.95  # of the loads, lagging. Wind and cars run at 1.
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
        """In the order of all rows of voltages."""
        return self.components["node"]["id"].tolist()

    def node_name(self, node: int) -> str:
        """The file's name for it, or else its microgrids', or else nothing."""
        return self.node_names.get(node) or ", ".join(name for name, own in self.microgrid_nodes.items() if own == node)

    def node_label(self, node: int) -> str:
        return f"node {node} ({name})" if (name := self.node_name(node)) else f"node {node}"

    def nodes_of(self, microgrids: Sequence[str]) -> list[int]:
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
        return (voltage_pu < self.min_voltage_pu - _NOISE_PU) | (voltage_pu > self.max_voltage_pu + _NOISE_PU)

    def violation_pu(self, voltage_pu: Floats) -> Floats:
        """Eq. (19): by how much each voltage leaves its limits."""
        beyond_pu = np.maximum(self.min_voltage_pu - voltage_pu, voltage_pu - self.max_voltage_pu)
        return np.where(self.is_outside(voltage_pu), beyond_pu, 0.0)

    def terms(self) -> dict[str, Any]:
        """What a result must state of its network."""
        limits = [self.min_voltage_pu, self.max_voltage_pu]
        return {"origin": self.origin, "power_factor": self.power_factor, "voltage_limits_pu": limits}

    def __repr__(self) -> str:
        return f"<AcNetwork of {len(self.node_ids)} nodes: {self.origin}>"
