"""The default network. The paper publishes no impedances, so every figure here was chosen as a typical one."""

import math
from typing import Any

import numpy as np
from power_grid_model import BranchSide, WindingType

from mmg_env.ac.model import components_of
from mmg_env.ac.network import AcNetwork
from mmg_env.day import Day
from mmg_env.errors import InputError, require_number, shortened
from mmg_env.support.arrays import Floats, Ints

FEEDER_DROP = 0.02
_UPSTREAM_NODE, _BUS_NODE, _FIRST_MICROGRID_NODE = range(3)
_UPSTREAM_V = 10_000.0
_BUS_V = 400.0
_COINCIDENCE = 0.5  # the share of the chargers that a planner expects at once
_PLANNED_POWER_FACTOR = 0.95  # not the network's own, or a change of that would resize the network
_PLANNED_LOADING = 0.7  # of the transformer. With less reserve, the planned load alone would leave 0.95 p.u.
_SMALLEST_KVA = 1.0
_UPSTREAM_R_PER_X = 0.1
_CABLE_X_PER_R = 0.5
# Per unit of the transformer's rating.
_SHORT_CIRCUIT_POWER = 100.0
_IMPEDANCE = 0.06
_LOAD_LOSS = 0.01
_NO_LOAD_LOSS = 0.001
_NO_LOAD_CURRENT = 0.0015


def default_network(site: Day, feeder_drop: float = FEEDER_DROP) -> AcNetwork:
    """Size a radial network: the upstream grid, a transformer, a 400 V bus and a feeder to each microgrid.

    Args:
        site: The day to size it for. For all days of a task, give the task's `template`.
        feeder_drop: A feeder's voltage drop in p.u. at the power that it is sized for. A larger one is weaker.

    Returns:
        The network. Node 0 is the upstream grid, node 1 the bus, and the microgrids follow in order.

    Raises:
        InputError: `site` is no `Day`, or the drop is not from 0.001 to 0.5.
    """
    if not isinstance(site, Day):
        raise InputError(f"expected a Day, not {shortened(site)}. For a task, give get_task(name).template.")
    require_number("the feeder drop, in p.u.,", feeder_drop, 0.001, 0.5)
    import_kva, export_kva = _planned_kva(site)
    feeder_kva = np.maximum(import_kva, export_kva).max(axis=1).clip(min=_SMALLEST_KVA)
    total_kva = max(import_kva.sum(axis=0).max(), export_kva.sum(axis=0).max(), _SMALLEST_KVA)
    transformer_va = 1e3 * total_kva / _PLANNED_LOADING

    # Components of all kinds share one sequence of ids.
    count = len(site.names)
    nodes = _FIRST_MICROGRID_NODE + np.arange(count)
    feeder_ids = nodes + count
    transformer_id = _FIRST_MICROGRID_NODE + 2 * count
    rated_v = [_UPSTREAM_V] + [_BUS_V] * (count + 1)
    components = {
        "node": components_of("node", np.arange(len(rated_v)), u_rated=rated_v),
        "line": _feeders(feeder_ids, nodes, feeder_kva, site.line_limit_by_step_kw.max(axis=1), feeder_drop),
        "transformer": _transformer(transformer_id, transformer_va),
        "source": _upstream(transformer_id + 1, transformer_va),
    }
    return AcNetwork(
        origin=f"the default network, with a feeder drop of {feeder_drop:g}",
        components=components,
        microgrid_nodes=dict(zip(site.names, nodes.tolist(), strict=True)),
        node_names={_UPSTREAM_NODE: "upstream", _BUS_NODE: "bus"},
    )


def _planned_kva(day: Day) -> tuple[Floats, Floats]:
    """Imports without generation, and exports without load, each with the cars' share: (microgrids, steps)."""
    cars = day.vehicles
    charge_kw = _COINCIDENCE * np.bincount(cars.microgrid, cars.charge_kw, len(day.names))
    discharge_kw = _COINCIDENCE * np.bincount(cars.microgrid, cars.discharge_kw, len(day.names))
    load_kw = np.maximum(np.abs(day.load_kw), np.abs(day.load_forecast_kw))
    generation_kw = np.maximum(np.abs(day.generation_kw), np.abs(day.generation_forecast_kw))
    return load_kw / _PLANNED_POWER_FACTOR + charge_kw[:, None], generation_kw + discharge_kw[:, None]


def _feeders(ids: Ints, nodes: Ints, planned_kva: Floats, limit_kw: Floats, drop_pu: float) -> Any:
    """Lines from the bus to these nodes, with R = drop * V^2 / S at the planned power S.

    A line's highest limit sets the rating alone. Sized by it, a feeder would collapse under the overload.
    """
    r_ohm = drop_pu * _BUS_V**2 / (1e3 * planned_kva)
    limited = np.isfinite(limit_kw)
    rated_kva = np.where(limited, limit_kw / _PLANNED_POWER_FACTOR, planned_kva).clip(min=_SMALLEST_KVA)
    rated_a = 1e3 * rated_kva / (math.sqrt(3) * _BUS_V)
    ends = {"from_node": _BUS_NODE, "to_node": nodes, "from_status": 1, "to_status": 1}
    return components_of("line", ids, **ends, r1=r_ohm, x1=_CABLE_X_PER_R * r_ohm, c1=0, tan1=0, i_n=rated_a)


def _transformer(component_id: int, rating_va: float) -> Any:
    """A Dyn11 without taps."""
    ends = {"from_node": _UPSTREAM_NODE, "to_node": _BUS_NODE, "from_status": 1, "to_status": 1}
    plate = {"u1": _UPSTREAM_V, "u2": _BUS_V, "sn": rating_va, "uk": _IMPEDANCE, "pk": _LOAD_LOSS * rating_va}
    no_load = {"i0": _NO_LOAD_CURRENT, "p0": _NO_LOAD_LOSS * rating_va}
    windings = {"winding_from": WindingType.delta, "winding_to": WindingType.wye_n, "clock": 11}
    tap = {"tap_side": BranchSide.from_side, "tap_pos": 0, "tap_min": 0, "tap_max": 0, "tap_nom": 0, "tap_size": 0}
    return components_of("transformer", [component_id], **ends, **plate, **no_load, **windings, **tap)


def _upstream(component_id: int, transformer_va: float) -> Any:
    strength = {"sk": _SHORT_CIRCUIT_POWER * transformer_va, "rx_ratio": _UPSTREAM_R_PER_X}
    return components_of("source", [component_id], node=_UPSTREAM_NODE, status=1, u_ref=1.0, **strength)
