"""Run the chosen parts of the benchmark, and show their ratios."""

import platform
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mmg_bench.execution.folders import versions
from mmg_bench.reports.tables import print_table
from mmg_bench.studies.speed import footprint, learning, power_flow, solving, stepping
from mmg_bench.studies.speed.peers import PEERS, find_peers
from mmg_bench.studies.speed.ratios import Ratio
from mmg_env.envs.threads import usable_cores
from mmg_env.errors import require_known, require_whole

FORMAT = 1
_WHY_EMPTY = {"cores": "there is one core", "training": "it needs the extra `train`", "memory": "it needs Linux"}
_WHY_EMPTY["ac"] = "it needs the extra `grid` and opendssdirect.py"


def measure(chosen: Sequence[str], rounds: int, peer_pythons: Sequence[Path], cases: Path | None) -> dict[str, Any]:
    rounds = require_whole("--rounds", rounds, 1)
    peers, days = find_peers(peer_pythons), solving.solver_days(cases)
    parts: dict[str, Callable[[], Iterator[Ratio]]] = {
        "envs": lambda: stepping.against_others(rounds, {name: python for name, (python, _) in peers.items()}),
        "cores": lambda: stepping.on_two_cores(rounds),
        "solvers": lambda: solving.against_whole_models(rounds, *days),
        "training": lambda: learning.share_of_training(rounds),
        "ac": lambda: power_flow.against_opendss(rounds),
        "size": lambda: stepping.as_the_site_grows(rounds),
        "memory": footprint.memory,
        "start": lambda: footprint.start_up(rounds),
    }
    for name in chosen:
        require_known("part", name, parts)
    found = {name: list(part()) for name, part in parts.items() if name in (chosen or parts)}
    left_out = {name: _WHY_EMPTY[name] for name, ratios in found.items() if not ratios}
    if "envs" in found:
        left_out |= {name: "it is not installed; see --peer-python" for name in PEERS if name not in peers}
    return {
        "format": FORMAT,
        "processor": _processor(),
        "cores": usable_cores(),
        "solver_days": "cases" if cases else "test day 0",
        "ratios": {ratio.name: ratio.to_dict() for ratios in found.values() for ratio in ratios},
        "left_out": left_out,
        "versions": versions("cvxpy", "highspy") | {name: version for name, (_, version) in peers.items()},
    }


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor()


HEADER = ("what", "median", "range", "from", "target", "aim")


def rows_of(results: dict[str, Any]) -> list[tuple[str, ...]]:
    def goal(ratio: dict[str, Any], value: float | None, met: bool) -> str:
        sign = ">=" if ratio["at_most"] is None else "<="
        return "" if value is None else f"{sign} {value:,g} {'met' if met else 'missed'}"

    return [
        (
            ratio["what"],
            _number(ratio["median"]),
            f"{_number(ratio['lowest'])} to {_number(ratio['highest'])}" if ratio["rounds"] > 1 else "",
            " / ".join(_amount(ratio[side], ratio["unit"]) for side in ("top", "bottom")),
            goal(ratio, ratio["at_least"] or ratio["at_most"], ratio["met"]),
            goal(ratio, ratio["aim"], ratio["aim_met"]),
        )
        for ratio in results["ratios"].values()
    ]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def _amount(value: float, unit: str) -> str:
    prefixes = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9}
    prefix = next((name for name, size in prefixes.items() if value >= size), "n")
    return f"{_number(value / prefixes[prefix])} {prefix}{unit}"


def print_results(results: dict[str, Any]) -> None:
    print(f"{results['processor']}, {results['cores']} core(s). The range is over the rounds.\n")
    print_table(HEADER, rows_of(results))
    for name, reason in results["left_out"].items():
        print(f"Left out {name}: {reason}.")
