"""A network in OpenDSS, solved step by step: the rival in the benchmark, and the independent check in the tests."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from opendssdirect import dss

from mmg_env.ac import AcNetwork
from mmg_env.ac.model import TOLERANCE_PU
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats


class OpenDss:
    """For a network of one source, two-winding transformers at their nominal tap, and lines without capacitance."""

    def __init__(self, network: AcNetwork, microgrids: Sequence[str]) -> None:
        self._dss = dss.NewContext()
        self._dss.Commands([*_script(network, microgrids)])
        self._reactive_share = math.tan(math.acos(network.power_factor))
        phases = self._dss.Circuit.AllNodeNames()
        self._places = [phases.index(f"n{node}.1") for node in network.node_ids]

    def solve(self, exchange_kw: Floats, load_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """The voltages, (nodes, steps), the loading of the transformers and then the lines, and the losses in kW."""
        loads, circuit, solution, branches = (
            self._dss.Loads,
            self._dss.Circuit,
            self._dss.Solution,
            self._dss.PDElements,
        )
        voltages_pu, loading_percent, losses_w = [], [], []
        for active, reactive in zip(exchange_kw.T.tolist(), (self._reactive_share * load_kw.T).tolist(), strict=True):
            loads.First()
            for kw, kvar in zip(active, reactive, strict=True):
                loads.kW(kw)
                loads.kvar(kvar)
                loads.Next()
            solution.Solve()
            if not solution.Converged():
                raise SolverError("OpenDSS did not converge.")
            voltages_pu.append(circuit.AllBusMagPu())
            loading_percent.append(branches.AllPctNorm())
            losses_w.append(circuit.Losses()[0])
        return np.array(voltages_pu).T[self._places], np.array(loading_percent).T / 100, np.array(losses_w) / 1e3


def _script(network: AcNetwork, microgrids: Sequence[str]) -> Iterator[str]:
    parts = network.components
    kv = {int(node["id"]): node["u_rated"] / 1e3 for node in parts["node"]}
    (source,) = parts["source"]
    x = kv[source["node"]] ** 2 / (source["sk"] / 1e6) / math.hypot(1, source["rx_ratio"])
    impedance = f"r1={x * source['rx_ratio']} x1={x} r0={x * source['rx_ratio']} x0={x}"
    yield f"new circuit.site bus1=n{source['node']} basekv={kv[source['node']]} pu={source['u_ref']} {impedance}"
    for each in parts.get("transformer", ()):
        r, iron = each["pk"] / each["sn"], each["p0"] / each["sn"]
        yield (
            f"new transformer.t{each['id']} phases=3 buses=[n{each['from_node']} n{each['to_node']}] conns=[delta wye] "
            f"kvs=[{each['u1'] / 1e3} {each['u2'] / 1e3}] kvas=[{each['sn'] / 1e3} {each['sn'] / 1e3}] "
            f"normhkva={each['sn'] / 1e3} %loadloss={100 * r} xhl={100 * math.sqrt(each['uk'] ** 2 - r**2)} "
            f"%noloadloss={100 * iron} %imag={100 * math.sqrt(each['i0'] ** 2 - iron**2)}"
        )
    for each in parts["line"]:
        yield (
            f"new line.l{each['id']} bus1=n{each['from_node']} bus2=n{each['to_node']} length=1 "
            f"r1={each['r1']} x1={each['x1']} r0={each['r1']} x0={each['x1']} c1=0 c0=0 normamps={each['i_n']}"
        )
    # Outside vminpu and vmaxpu, OpenDSS would turn a load into an impedance.
    for place, node in enumerate(network.nodes_of(microgrids)):
        yield f"new load.m{place} bus1=n{node} kv={kv[node]} kw=0 kvar=0 model=1 vminpu=0.5 vmaxpu=1.5"
    yield f"set voltagebases={sorted({float(each) for each in kv.values()})}"
    yield from ("calcvoltagebases", f"set tolerance={TOLERANCE_PU} maxiterations=100 controlmode=off")
