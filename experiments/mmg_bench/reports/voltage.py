"""What `mmg voltage` prints and writes, format 1."""

from typing import Any

from mmg_bench.execution.folders import csv_text, json_text, png_bytes, versions
from mmg_bench.reports.tables import print_figures, print_table
from mmg_env.ac import Flow
from mmg_env.ac.network_file import network_text

FORMAT = 1
FILES = ("voltage.png", "voltages.csv", "network.json", "summary.json")
_SHOWN = 10


def summary(head: dict[str, Any], flow: Flow) -> dict[str, Any]:
    network = flow.network
    nodes = [
        {"node": node, "name": network.node_name(node), "voltage_pu": row.tolist()}
        for node, row in zip(network.node_ids, flow.voltage_pu, strict=True)
    ]
    rest = {"violations": flow.violations(), "nodes": nodes, "network": network.terms()}
    return {"format": FORMAT, **head, **flow.figures(), **rest, "versions": versions("power-grid-model")}


def print_flow(head: dict[str, Any], flow: Flow) -> None:
    from mmg_bench.reports.sheets import network_note

    print_figures(head | flow.figures())
    print(f"\n{network_note(flow.network.terms())}")
    if violations := flow.violations():
        shown = f"The worst {_SHOWN} of {len(violations):,} violations" if len(violations) > _SHOWN else "Violations"
        rows = [
            (
                flow.network.node_label(each["node"]),
                str(each["step"]),
                each["time"],
                *(f"{each[name]:.4f}" for name in ("voltage_pu", "violation_pu")),
            )
            for each in violations[:_SHOWN]
        ]
        print(f"\n{shown}:\n")
        print_table(("where", "step", "time", "voltage p.u.", "beyond p.u."), rows)


def folder_files(head: dict[str, Any], flow: Flow) -> dict[str, str | bytes]:
    import numpy as np
    import pandas as pd

    from mmg_bench.reports.voltage_figure import flow_figure

    network, day = flow.network, flow.day
    table = {
        "node": np.repeat(network.node_ids, day.steps),
        "name": np.repeat([network.node_name(node) for node in network.node_ids], day.steps),
        "step": [*range(day.steps)] * len(network.node_ids),
        "time": [day.clock(step) for step in range(day.steps)] * len(network.node_ids),
        "voltage_pu": flow.voltage_pu.ravel(),
        "violation_pu": network.violation_pu(flow.voltage_pu).ravel(),
    }
    picture = png_bytes(flow_figure(head["policy"], flow))
    contents = picture, csv_text(pd.DataFrame(table)), network_text(network), json_text(summary(head, flow))
    return dict(zip(FILES, contents, strict=True))
