"""A comparison in a folder, format 1. docs/cli.md describes the files."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field

from mmg_bench.execution.folders import csv_text, json_text, png_bytes, text_of
from mmg_bench.reports.sheets import GROUPS
from mmg_bench.results.comparison import ANCHORS, Comparison, Curve, Result, Setting
from mmg_env import InputError
from mmg_env.accounting import FIGURES
from mmg_env.errors import require_known, shortened
from mmg_env.support.files import errors_in, parse_json, read_text
from mmg_env.support.schema import Strict, require_format, validated
from mmg_env.tasks.loading import TASKS
from mmg_env.tasks.sampling.dates import SPLITS

FORMAT = 1
DAYS_FILE, FIGURE_FILE, TRACES_FILE, SUMMARY_FILE = FILES = ("days.csv", "exchange.png", "traces.json", "summary.json")


class _Policy(Strict):
    model_config = Strict.model_config | ConfigDict(extra="ignore")  # the means are worked out anew from the days
    knows: str
    days: int | None = None
    seeds: int = 1
    decision_ms: float | None = None


class _Network(Strict):
    origin: str
    power_factor: float
    voltage_limits_pu: tuple[float, float] = Field(strict=False)


class _Summary(Strict):
    model_config = _Policy.model_config
    task: str
    split: str
    days: int
    policies: dict[str, _Policy]
    unproven_days: int
    optimum_gap: float
    left_out: list[str]
    vehicles: float
    currency: str
    wear_price: float
    versions: dict[str, str]
    failures: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    network: _Network | None = None


class _Trace(Strict):
    exchange_kw: list[float]
    schedule_kw: list[list[float]]
    curve_steps: list[int]
    curve_objective: list[list[float]]


class _Traces(Strict):
    format: int
    times: list[str]
    mean_price: list[float]
    first_price: list[float]
    validation: dict[str, float]
    policies: dict[str, _Trace]


def summary(comparison: Comparison) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "task": comparison.task,
        "split": comparison.split,
        "days": comparison.day_count,
        "unproven_days": comparison.unproven_days,
        "optimum_gap": comparison.optimum_gap,
        "left_out": list(comparison.left_out),
        "failures": comparison.failures,
        "vehicles": comparison.setting.vehicles,
        "currency": comparison.setting.currency,
        "wear_price": comparison.setting.wear_price,
        "policies": {result.name: _summary_of(result) for result in comparison.ranked()},
        "differences": [difference._asdict() for difference in comparison.differences()],
        "versions": comparison.versions,
        **({"network": comparison.network} if comparison.network else {}),
    }


def _summary_of(result: Result) -> dict[str, Any]:
    counts = {"days": result.day_count, "seeds": result.seed_count, "decision_ms": result.decision_ms}
    head = {"knows": result.knows, "score": result.score, "worst_peak_kw": result.worst_peak_kw}
    return head | result.means | counts | {"intervals": result.intervals}


def folder_files(comparison: Comparison, figure: bool = True) -> dict[str, str | bytes]:
    days = pd.concat([result.days.assign(policy=result.name) for result in comparison.ranked()])
    first = [column for column in ("policy", "seed", "day") if column in days]
    files: dict[str, str | bytes] = {DAYS_FILE: csv_text(days[[*first, *days.columns.drop(first)]])}
    if figure:
        from mmg_bench.reports.figures import exchange_figure

        files[FIGURE_FILE] = png_bytes(exchange_figure(comparison))
    setting = comparison.setting
    traces = _Traces(
        format=FORMAT,
        times=setting.times,
        mean_price=setting.mean_price,
        first_price=setting.first_price,
        validation=comparison.validation,
        policies={result.name: _trace_of(result) for result in comparison.ranked()},
    )
    files[TRACES_FILE] = json.dumps(traces.model_dump(), separators=(",", ":")) + "\n"
    return files | {SUMMARY_FILE: json_text(summary(comparison))}


def _trace_of(result: Result) -> _Trace:
    steps, objective = result.curve or ([], [])
    schedule_kw = [] if result.schedule_kw is None else result.schedule_kw.tolist()
    exchange_kw = result.exchange_kw[0].round(2).tolist()
    return _Trace(exchange_kw=exchange_kw, schedule_kw=schedule_kw, curve_steps=steps, curve_objective=objective)


def read_comparisons(folder: Path) -> list[Comparison]:
    """From what `mmg bench` wrote, or from a folder of those, such as a leaderboard."""
    found = (
        [folder] if (folder / SUMMARY_FILE).is_file() else sorted(path.parent for path in folder.glob(f"*/{DAYS_FILE}"))
    )
    if not found:
        raise InputError(f"{folder}: it holds no {SUMMARY_FILE}. Give the --out of `mmg bench` or `mmg leaderboard`.")
    order = {name: place for place, name in enumerate((*TASKS, *SPLITS))}
    return sorted(map(_read, found), key=lambda each: (order.get(each.task, len(TASKS)), each.task, order[each.split]))


def _read(folder: Path) -> Comparison:
    """Its results hold the exchange of day 0 only."""
    with errors_in(folder / SUMMARY_FILE):
        content = _content(folder / SUMMARY_FILE)
        if not isinstance(content, dict) or "policies" not in content:
            raise InputError("this is not the summary of `mmg bench`. Check the folder.")
        head = validated(_Summary, content)
        require_known("split", head.split, SPLITS)
        for name in ANCHORS:
            require_known("policy that every score needs:", name, head.policies)
        for policy in head.policies.values():
            require_known("value of knows", policy.knows, GROUPS)
    with errors_in(folder / DAYS_FILE):
        tables = _tables(read_text(folder / DAYS_FILE), head)
    traces = _Traces(format=FORMAT, times=[], mean_price=[], first_price=[], validation={}, policies={})
    if (folder / TRACES_FILE).exists():
        with errors_in(folder / TRACES_FILE):
            traces = _checked(validated(_Traces, _content(folder / TRACES_FILE)), head)
    setting = Setting(
        head.currency, head.wear_price, head.vehicles, traces.times, traces.mean_price, traces.first_price
    )
    results = [_result(name, policy, tables[name], traces.policies.get(name)) for name, policy in head.policies.items()]
    network = head.network.model_dump() if head.network else None
    rest = tuple(head.left_out), head.failures, traces.validation, head.versions, network
    return Comparison(head.task, head.split, setting, results, head.unproven_days, head.optimum_gap, *rest).scored()


def _content(path: Path) -> Any:
    content = parse_json(read_text(path))
    require_format(content, FORMAT)
    return content


def _tables(text: str, head: _Summary) -> dict[str, pd.DataFrame]:
    remedy = "It must be as `mmg bench` wrote it, with commas and decimal points. Restore it, or run that again."
    try:
        table = pd.read_csv(io.StringIO(text), converters={"policy": str}).dropna(how="all", subset="day")
        names, numbers = table["policy"], table.drop(columns="policy").astype(np.float64)
        numbers["optimum"] = numbers["optimum" if "optimum" in numbers else "bound"]
        tables = {name: numbers[names == text_of(name)] for name in head.policies}
        for name, policy in head.policies.items():
            own, days = tables[name], policy.days or head.days
            own = own.sort_values([column for column in ("seed", "day") if column in own], kind="stable")
            needed = [*FIGURES, *["optimum"] * (name == "centralized")]
            whole = days == head.days if name in ANCHORS else 0 < days <= head.days
            if not (
                whole
                and own["day"].tolist() == [*range(days)] * policy.seeds
                and np.isfinite(own[needed]).all(axis=None)
            ):
                raise InputError(f"the rows of {shortened(name)} are not those that {SUMMARY_FILE} counts. {remedy}")
            own = own.dropna(axis="columns").astype({"day": np.int64}).reset_index(drop=True)
            tables[name] = own if name == "centralized" else own.drop(columns="optimum", errors="ignore")
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"its first line lacks the column {str(error)[:80]}. {remedy}") from None
    except ValueError as error:
        raise InputError(f"cannot read the table: {str(error).strip()[:120]}. {remedy}") from None
    return tables


def _checked(traces: _Traces, head: _Summary) -> _Traces:
    steps, own = len(traces.times) - 1, traces.policies.values()
    rows = [
        traces.mean_price,
        traces.first_price,
        *(row for each in own for row in (each.exchange_kw, *each.schedule_kw)),
    ]
    curves = [len(row) == len(each.curve_steps) for each in own for row in each.curve_objective]
    anchored = not curves or set(ANCHORS) <= set(traces.validation)
    if (
        set(traces.policies) != set(head.policies)
        or {len(row) for row in rows} != {steps}
        or not (all(curves) and anchored)
    ):
        raise InputError(f"it does not fit {SUMMARY_FILE}. Restore it, or remove it for a report without figures.")
    return traces


def _result(name: str, policy: _Policy, days: pd.DataFrame, trace: _Trace | None) -> Result:
    if trace is None:
        return Result(name, policy.knows, None, days, np.zeros((1, 0)), decision_ms=policy.decision_ms)
    schedule_kw = np.reshape(trace.schedule_kw, (-1, len(trace.exchange_kw)))
    curve = Curve(trace.curve_steps, trace.curve_objective) if trace.curve_objective else None
    return Result(
        name, policy.knows, None, days, np.array([trace.exchange_kw]), {}, policy.decision_ms, schedule_kw, curve
    )
