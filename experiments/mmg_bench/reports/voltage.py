"""What `mmg voltage` prints and writes, format 1."""

from typing import Any

from mmg_bench.execution.folders import csv_text, json_text, png_bytes, versions
from mmg_bench.reports.tables import print_figures, print_table
from mmg_env.ac import Flow
from mmg_env.ac.network_file import network_text

FORMAT = 1
FILES = ("voltage.png", "voltages.csv", "network.json", "summary.json")
_SHOWN_VIOLATIONS = 10


def summary(head: dict[str, Any], flow: Flow) -> dict[str, Any]:
    """Summarise an AC check for JSON.

    Args:
        head: What comes first: the controller's name as `policy`, and the figures of its plan.
        flow: The power flow of that plan.

    Returns:
        The content of summary.json, with every violation and every node's voltages.
    """
    network = flow.network
    nodes = [
        {"node": node, "name": network.node_name(node), "voltage_pu": voltage_pu.tolist()}
        for node, voltage_pu in zip(network.node_ids, flow.voltage_pu, strict=True)
    ]
    return {
        "format": FORMAT,
        **head,
        **flow.figures(),
        "violations": flow.violations(),
        "nodes": nodes,
        "network": network.terms(),
        "versions": versions("power-grid-model"),
    }


def print_flow(head: dict[str, Any], flow: Flow) -> None:
    """Print the figures of an AC check, its terms and its worst violations.

    Args:
        head: As for `summary`.
        flow: The power flow of the plan.
    """
    from mmg_bench.reports.sheets import network_note

    print_figures(head | flow.figures())
    print(f"\n{network_note(flow.network.terms())}")
    _print_violations(flow)


def folder_files(head: dict[str, Any], flow: Flow) -> dict[str, str | bytes]:
    """Make the files of `mmg voltage --out`, without writing them.

    Args:
        head: As for `summary`.
        flow: The power flow of the plan.

    Returns:
        The content of each of `FILES`.
    """
    from mmg_bench.reports.voltage_figure import flow_figure

    contents = (
        png_bytes(flow_figure(head["policy"], flow)),
        _voltages_csv(flow),
        network_text(flow.network),
        json_text(summary(head, flow)),
    )
    return dict(zip(FILES, contents, strict=True))


def _print_violations(flow: Flow) -> None:
    violations = flow.violations()
    if not violations:
        return
    if len(violations) > _SHOWN_VIOLATIONS:
        print(f"\nThe worst {_SHOWN_VIOLATIONS} of {len(violations):,} violations:\n")
    else:
        print("\nViolations:\n")
    rows = [
        (
            flow.network.node_label(violation["node"]),
            str(violation["step"]),
            violation["time"],
            f"{violation['voltage_pu']:.4f}",
            f"{violation['violation_pu']:.4f}",
        )
        for violation in violations[:_SHOWN_VIOLATIONS]
    ]
    print_table(("where", "step", "time", "voltage p.u.", "beyond p.u."), rows)


def _voltages_csv(flow: Flow) -> str:
    """A row for each node and step."""
    import numpy as np
    import pandas as pd

    network = flow.network
    nodes = network.node_ids
    steps = list(range(flow.day.steps))
    columns = {
        "node": np.repeat(nodes, len(steps)),
        "name": np.repeat([network.node_name(node) for node in nodes], len(steps)),
        "step": steps * len(nodes),
        "time": [flow.day.clock(step) for step in steps] * len(nodes),
        "voltage_pu": flow.voltage_pu.ravel(),
        "violation_pu": network.violation_pu(flow.voltage_pu).ravel(),
    }
    return csv_text(pd.DataFrame(columns))
