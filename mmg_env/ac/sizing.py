"""The default network. The paper publishes no impedances, so every figure here was chosen as a typical one."""

import math
from typing import Any

import numpy as np
from power_grid_model import BranchSide, WindingType

from mmg_env.ac.model import components_of
from mmg_env.ac.network import AcNetwork
from mmg_env.day import Day
from mmg_env.errors import InputError, require_number, shortened
from mmg_env.support.arrays import Floats

FEEDER_DROP = 0.02
_UPSTREAM_V, _BUS_V = 10_000.0, 400.0
_COINCIDENCE = 0.5  # the share of the chargers that a planner expects at once
_PLANNED_POWER_FACTOR = 0.95  # not the network's own, or a change of that would resize the network
_PLANNED_LOADING = 0.7  # of the transformer. With less reserve, the planned load alone would leave 0.95 p.u.
_SMALLEST_KVA = 1.0
_SHORT_CIRCUIT_RATIO, _UPSTREAM_R_PER_X = 100.0, 0.1
_IMPEDANCE, _LOAD_LOSS, _NO_LOAD_LOSS, _NO_LOAD_CURRENT = 0.06, 0.01, 0.001, 0.0015  # of the transformer's rating
_CABLE_X_PER_R = 0.5


def default_network(site: Day, feeder_drop: float = FEEDER_DROP) -> AcNetwork:
    """The upstream grid, a transformer, a 400 V bus and a feeder to each microgrid, sized for this day.

    `feeder_drop` is a feeder's drop in p.u. at the power that it is sized for. A larger one makes a weaker network.
    """
    if not isinstance(site, Day):
        raise InputError(f"expected a Day, not {shortened(site)}. For a task, give get_task(name).template.")
    require_number("the feeder drop, in p.u.,", feeder_drop, 0.001, 0.5)
    import_kva, export_kva = _planned_kva(site)
    feeder_kva = np.maximum(import_kva, export_kva).max(axis=1).clip(min=_SMALLEST_KVA)
    site_kva = max(import_kva.sum(axis=0).max(), export_kva.sum(axis=0).max(), _SMALLEST_KVA)
    transformer_va = 1e3 * site_kva / _PLANNED_LOADING
    count = len(site.names)
    nodes = np.arange(count) + 2
    components = {
        "node": components_of("node", np.arange(count + 2), u_rated=[_UPSTREAM_V] + [_BUS_V] * (count + 1)),
        "line": _feeders(nodes + count, nodes, feeder_kva, site.line_limit_kw, feeder_drop),
        "transformer": _transformer(2 * count + 2, transformer_va),
        "source": _upstream(2 * count + 3, transformer_va),
    }
    origin = f"the default network, with a feeder drop of {feeder_drop:g}"
    return AcNetwork(origin, components, dict(zip(site.names, nodes.tolist(), strict=True)), {0: "upstream", 1: "bus"})


def _planned_kva(site: Day) -> tuple[Floats, Floats]:
    """Imports without wind and exports without load, each with the cars' share: (microgrids, steps)."""
    cars = site.vehicles
    charge_kw, discharge_kw = (
        _COINCIDENCE * np.bincount(cars.microgrid, kw, len(site.names))[:, None]
        for kw in (cars.charge_kw, cars.discharge_kw)
    )
    load_kw = np.maximum(np.abs(site.load_kw), np.abs(site.load_forecast_kw))
    generation_kw = np.maximum(np.abs(site.generation_kw), np.abs(site.generation_forecast_kw))
    return load_kw / _PLANNED_POWER_FACTOR + charge_kw, generation_kw + discharge_kw


def _feeders(ids: Any, nodes: Any, planned_kva: Floats, limit_kw: Floats, drop: float) -> Any:
    """A line limit sets the rating alone. Sized by it, a feeder would collapse under the overload that days allow."""
    resistance = drop * _BUS_V**2 / (1e3 * planned_kva)
    limited = np.isfinite(limit_kw)
    rated_kva = np.where(limited, limit_kw / _PLANNED_POWER_FACTOR, planned_kva).clip(min=_SMALLEST_KVA)
    ends = {"from_node": 1, "to_node": nodes, "from_status": 1, "to_status": 1}
    rated_a = 1e3 * rated_kva / (math.sqrt(3) * _BUS_V)
    return components_of("line", ids, **ends, r1=resistance, x1=_CABLE_X_PER_R * resistance, c1=0, tan1=0, i_n=rated_a)


def _transformer(number: int, rating_va: float) -> Any:
    ends = {"from_node": 0, "to_node": 1, "from_status": 1, "to_status": 1, "u1": _UPSTREAM_V, "u2": _BUS_V}
    plate = {"sn": rating_va, "uk": _IMPEDANCE, "pk": _LOAD_LOSS * rating_va}
    no_load = {"i0": _NO_LOAD_CURRENT, "p0": _NO_LOAD_LOSS * rating_va}
    windings = {"winding_from": WindingType.delta, "winding_to": WindingType.wye_n, "clock": 11}
    tap = dict.fromkeys(("tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0)
    return components_of(
        "transformer", [number], **ends, **plate, **no_load, **windings, **tap, tap_side=BranchSide.from_side
    )


def _upstream(number: int, transformer_va: float) -> Any:
    strength = {"sk": _SHORT_CIRCUIT_RATIO * transformer_va, "rx_ratio": _UPSTREAM_R_PER_X}
    return components_of("source", [number], node=0, status=1, u_ref=1.0, **strength)
