"""An AC network in OpenDSS, solved step by step: the rival in the benchmark, and the independent check in the tests."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from opendssdirect import dss

from mmg_env.ac import AcNetwork
from mmg_env.ac.model import TOLERANCE_PU
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats


class OpenDss:
    """An AC network as a balanced three-phase circuit in OpenDSS.

    Args:
        network: It must have one source, two-winding transformers at their nominal tap, and lines without capacitance.
        microgrids: The microgrids' names, in the order of the rows that `solve` gets.
    """

    def __init__(self, network: AcNetwork, microgrids: Sequence[str]) -> None:
        self._dss = dss.NewContext()
        self._dss.Commands(list(_script(network, microgrids)))
        self._kvar_per_kw = math.tan(math.acos(network.power_factor))
        phases = self._dss.Circuit.AllNodeNames()
        self._first_phases = [phases.index(f"n{node}.1") for node in network.node_ids]

    def solve(self, exchange_kw: Floats, load_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Run the power flow of each step.

        Args:
            exchange_kw: Each microgrid's active power, (microgrids, steps). Positive imports.
            load_kw: Its load, which alone draws reactive power, (microgrids, steps).

        Returns:
            The voltages in p.u., (nodes, steps); the loading of the transformers and then the lines as a share of
            their ratings, (branches, steps); and the losses in kW, (steps,).

        Raises:
            SolverError: A step did not converge.
        """
        # Looked up once, outside the loop that the benchmark times.
        loads = self._dss.Loads
        circuit = self._dss.Circuit
        solution = self._dss.Solution
        branches = self._dss.PDElements
        active_by_step = exchange_kw.T.tolist()
        reactive_by_step = (self._kvar_per_kw * load_kw.T).tolist()
        phases_pu = []
        loading_percent = []
        losses_w = []
        for active, reactive in zip(active_by_step, reactive_by_step, strict=True):
            loads.First()
            for kw, kvar in zip(active, reactive, strict=True):
                loads.kW(kw)
                loads.kvar(kvar)
                loads.Next()
            solution.Solve()
            if not solution.Converged():
                raise SolverError("OpenDSS did not converge.")
            phases_pu.append(circuit.AllBusMagPu())
            loading_percent.append(branches.AllPctNorm())
            losses_w.append(circuit.Losses()[0])
        voltage_pu = np.array(phases_pu).T[self._first_phases]
        return voltage_pu, np.array(loading_percent).T / 100, np.array(losses_w) / 1e3


def _script(network: AcNetwork, microgrids: Sequence[str]) -> Iterator[str]:
    """The commands that build the circuit from power-grid-model's components, whose units are V, VA, W and ohm."""
    components = network.components
    rated_kv = {int(node["id"]): node["u_rated"] / 1e3 for node in components["node"]}
    (source,) = components["source"]
    yield _source_command(source, rated_kv[source["node"]])
    yield from map(_transformer_command, components.get("transformer", ()))
    yield from map(_line_command, components["line"])
    # Outside vminpu and vmaxpu, OpenDSS would turn a load into an impedance.
    for microgrid, node in enumerate(network.nodes_of(microgrids)):
        yield f"new load.m{microgrid} bus1=n{node} kv={rated_kv[node]} kw=0 kvar=0 model=1 vminpu=0.5 vmaxpu=1.5"
    yield f"set voltagebases={sorted({float(kv) for kv in rated_kv.values()})}"
    yield "calcvoltagebases"
    yield f"set tolerance={TOLERANCE_PU} maxiterations=100 controlmode=off"


def _source_command(source: Any, rated_kv: float) -> str:
    short_circuit_mva = source["sk"] / 1e6
    impedance_ohm = rated_kv**2 / short_circuit_mva
    reactance_ohm = impedance_ohm / math.hypot(1, source["rx_ratio"])
    resistance_ohm = reactance_ohm * source["rx_ratio"]
    return (
        f"new circuit.site bus1=n{source['node']} basekv={rated_kv} pu={source['u_ref']} "
        f"r1={resistance_ohm} x1={reactance_ohm} r0={resistance_ohm} x0={reactance_ohm}"
    )


def _transformer_command(transformer: Any) -> str:
    rating_kva = transformer["sn"] / 1e3
    resistance_pu = transformer["pk"] / transformer["sn"]
    reactance_pu = math.sqrt(transformer["uk"] ** 2 - resistance_pu**2)
    iron_loss_pu = transformer["p0"] / transformer["sn"]
    magnetising_pu = math.sqrt(transformer["i0"] ** 2 - iron_loss_pu**2)
    return (
        f"new transformer.t{transformer['id']} phases=3 "
        f"buses=[n{transformer['from_node']} n{transformer['to_node']}] conns=[delta wye] "
        f"kvs=[{transformer['u1'] / 1e3} {transformer['u2'] / 1e3}] kvas=[{rating_kva} {rating_kva}] "
        f"normhkva={rating_kva} %loadloss={100 * resistance_pu} xhl={100 * reactance_pu} "
        f"%noloadloss={100 * iron_loss_pu} %imag={100 * magnetising_pu}"
    )


def _line_command(line: Any) -> str:
    return (
        f"new line.l{line['id']} bus1=n{line['from_node']} bus2=n{line['to_node']} length=1 "
        f"r1={line['r1']} x1={line['x1']} r0={line['r1']} x0={line['x1']} c1=0 c0=0 normamps={line['i_n']}"
    )
