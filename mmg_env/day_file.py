"""The day file: JSON, format 1. docs/model.md describes each key."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmg_env.day import GRID_SERIES, PAPER_CYCLE_COST, Day, Vehicles
from mmg_env.day_checks import MAX_MICROGRIDS, MAX_STEPS, MAX_VEHICLES, check_size
from mmg_env.errors import InputError
from mmg_env.files import PathLike, errors_in, parse_json, read_text
from mmg_env.schema import Strict, require_format, validated

FORMAT = 1
Series = Annotated[list[float], Field(fail_fast=True)]


class _Vehicle(Strict):
    arrive: float  # data frames write whole steps as 3.0
    depart: float
    capacity_kwh: float
    min_kwh: float
    arrival_kwh: float
    required_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float


class _Microgrid(Strict):
    name: str
    line_limit_kw: float | None
    load_kw: Series
    generation_kw: Series
    load_forecast_kw: Series | None = None
    generation_forecast_kw: Series | None = None
    vehicles: Annotated[list[_Vehicle], Field(fail_fast=True)]


class _DayFile(Strict):
    format: float
    start_hour: float
    step_hours: float
    price: Series
    peak_price: float
    overload_price: float
    wear_price: float = 0.0
    cycle_cost: float = PAPER_CYCLE_COST
    currency: str = "CNY"
    microgrids: Annotated[list[_Microgrid], Field(fail_fast=True)]


_SCALARS = [name for name in _DayFile.model_fields if name not in ("format", "price", "microgrids")]


def read_day(path: PathLike) -> Day:
    with errors_in(path):
        text = read_text(path)
        # Counting a key is far quicker than parsing, so an oversized day is refused at once.
        check_size("vehicles", text.count('"arrive"'), MAX_VEHICLES)
        check_size("microgrids", text.count('"load_kw"'), MAX_MICROGRIDS)
        return day_from_dict(parse_json(text))


def day_from_dict(content: Mapping[str, Any]) -> Day:
    if isinstance(content, Mapping):
        content = dict(content)
        if isinstance(content.get("price"), list):
            check_size("steps", len(content["price"]), MAX_STEPS)
    require_format(content, FORMAT)
    file = validated(_DayFile, content)
    grids = file.microgrids
    cars = [car for grid in grids for car in grid.vehicles]
    columns: dict[str, Any] = {name: [getattr(car, name) for car in cars] for name in _Vehicle.model_fields}
    series: dict[str, Any] = {name: _series(file, name) for name in GRID_SERIES}
    return Day(
        price=np.array(file.price),
        names=tuple(grid.name for grid in grids),
        line_limit_kw=np.array([np.inf if grid.line_limit_kw is None else grid.line_limit_kw for grid in grids]),
        vehicles=Vehicles(
            microgrid=np.repeat(np.arange(len(grids)), [len(grid.vehicles) for grid in grids]), **columns
        ),
        **series,
        **{name: getattr(file, name) for name in _SCALARS},
    )


def _series(file: _DayFile, name: str) -> list[list[float]]:
    rows = []
    for index, grid in enumerate(file.microgrids):
        row = getattr(grid, name)
        if row is None:
            row = getattr(grid, name.replace("_forecast", ""))
        if len(row) != len(file.price):
            raise InputError(
                f"microgrids[{index}].{name}: its length is {len(row)}, but price has {len(file.price)} values. "
                "Give every series one value for each step."
            )
        rows.append(row)
    return rows


def day_to_dict(day: Day) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **{name: getattr(day, name) if name == "currency" else float(getattr(day, name)) for name in _SCALARS},
        "price": day.price.tolist(),
        "microgrids": [_microgrid_to_dict(day, index) for index in range(len(day.names))],
    }


def _microgrid_to_dict(day: Day, index: int) -> dict[str, Any]:
    limit_kw = float(day.line_limit_kw[index])
    content: dict[str, Any] = {"name": day.names[index], "line_limit_kw": limit_kw if limit_kw < np.inf else None}
    for name in GRID_SERIES:
        row = getattr(day, name)[index].tolist()
        if row != content.get(name.replace("_forecast", "")):
            content[name] = row
    own = slice(*np.searchsorted(day.vehicles.microgrid, [index, index + 1]))
    columns = {name: getattr(day.vehicles, name)[own].tolist() for name in _Vehicle.model_fields}
    content["vehicles"] = [dict(zip(columns, car, strict=True)) for car in zip(*columns.values(), strict=True)]
    return content


def day_text(day: Day) -> str:
    """The file's text, with a line for each series and each car."""
    return _layout(day_to_dict(day), "") + "\n"


def _layout(value: Any, indent: str) -> str:
    inner = indent + " "
    if isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
