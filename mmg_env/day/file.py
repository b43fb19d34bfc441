"""The day file: JSON, format 2. docs/model.md describes each key.

This module translates between a file's content and the fields of a `Day`, which then checks their values. A day
that uses no key of format 2 is written as format 1, so that earlier releases read it.
"""

import json
import logging
import re
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mmg_env.day.checks import MAX_STEPS, check_length, check_size, check_sizes
from mmg_env.day.cycle_cost import default_cycle_cost
from mmg_env.day.vehicles import Vehicles
from mmg_env.errors import InputError, shortened
from mmg_env.support.files import PathLike, parse_json, read_text
from mmg_env.support.schema import Strict, require_format, validated

FORMAT = 2
Series = Annotated[list[float], Field(fail_fast=True)]

# A forecast that a file leaves out is the series itself.
_FORECASTS = {"load_forecast_kw": "load_kw", "generation_forecast_kw": "generation_kw"}
_SERIES = (*_FORECASTS.values(), *_FORECASTS)
_NUMBERS = ("start_hour", "step_hours", "peak_price", "overload_price", "wear_price", "cycle_cost")
# The top-level keys of format 2, with the values that a `Day` has without them.
_KEYS_OF_FORMAT_2 = {
    "wear_per_kwh": 0.0,
    "carbon_price": 0.0,
    "unmet_price": None,
    "export_price": None,
    "carbon_kg_per_kwh": None,
}
_PRICE_LIST = re.compile(r'"price"\s*+:\s*+\[[^\]"]*+\]')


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
    stated_depart: float | None = None


class _Microgrid(Strict):
    name: str
    line_limit_kw: Any  # a number, null or a series of those: see `_line_limits_kw`
    load_kw: Series
    generation_kw: Series
    load_forecast_kw: Series | None = None
    generation_forecast_kw: Series | None = None
    vehicles: Annotated[list[_Vehicle], Field(fail_fast=True)]


class _DayFile(Strict):
    """An optional key that is left out gets the default of `Day`, not the placeholder here.

    A key at the top level must also stand in `_NUMBERS` or `_KEYS_OF_FORMAT_2`, by which it is read and written.
    """

    format: float
    start_hour: float
    step_hours: float
    price: Series
    peak_price: float
    overload_price: float
    wear_price: float = 0.0
    wear_per_kwh: float = 0.0
    export_price: Series | None = None
    carbon_kg_per_kwh: Series | None = None
    carbon_price: float = 0.0
    unmet_price: float | None = None
    cycle_cost: float = 0.0
    currency: str = ""
    microgrids: Annotated[list[_Microgrid], Field(fail_fast=True)]


def read_content(path: PathLike) -> Any:
    """Parse a day file.

    Args:
        path: The file.

    Returns:
        Its JSON content, not yet checked.

    Raises:
        InputError: If it cannot be read, is not JSON, or is too large.
    """
    text = read_text(path)
    # Counting a key is far quicker than parsing, so an oversized day is refused at once.
    prices = _PRICE_LIST.search(text)
    steps = text.count(",", *prices.span()) + 1 if prices else 1
    check_sizes(steps, microgrids=text.count('"load_kw"'), vehicles=text.count('"arrive"'))
    return parse_json(text)


def fields_of(content: Any) -> dict[str, Any]:
    """Translate a file's content.

    Args:
        content: What `read_content` returns, or a mapping like it.

    Returns:
        The keywords for a `Day`.

    Raises:
        InputError: For a later format, and for a key that is missing, unknown or of the wrong type.
    """
    if isinstance(content, Mapping):
        content = dict(content)
        if isinstance(content.get("price"), list):
            check_size("steps", len(content["price"]), MAX_STEPS)
    require_format(content, FORMAT)
    file = validated(_DayFile, content)
    keys = (*_NUMBERS, *_KEYS_OF_FORMAT_2, "currency")
    given = {name: getattr(file, name) for name in keys if name in file.model_fields_set}
    if "currency" in given and "cycle_cost" not in given:
        given["cycle_cost"], remarks = default_cycle_cost(file.currency)
        for remark in remarks:
            logging.getLogger("mmg_env").warning("%s", remark)
    return {
        **given,
        **{name: _series_rows(file, name) for name in _SERIES},
        "price": file.price,
        "names": [microgrid.name for microgrid in file.microgrids],
        "line_limit_kw": _line_limits_kw(file),
        "vehicles": _vehicles_of(file.microgrids),
    }


def _series_rows(file: _DayFile, name: str) -> list[list[float]]:
    rows = []
    for index, microgrid in enumerate(file.microgrids):
        row = getattr(microgrid, name)
        if row is None:
            row = getattr(microgrid, _FORECASTS[name])
        check_length(f"microgrids[{index}].{name}", len(row), len(file.price))
        rows.append(row)
    return rows


def _line_limits_kw(file: _DayFile) -> list[Any]:
    """A number for each microgrid or, if any has a series, a series for each."""
    limits = [microgrid.line_limit_kw for microgrid in file.microgrids]
    if not any(isinstance(limit, list) for limit in limits):
        return [_limit_kw(f"microgrids[{index}].line_limit_kw", limit) for index, limit in enumerate(limits)]
    rows = []
    for index, limit in enumerate(limits):
        place = f"microgrids[{index}].line_limit_kw"
        if isinstance(limit, list):
            check_length(place, len(limit), len(file.price))
            rows.append([_limit_kw(f"{place}[{step}]", each) for step, each in enumerate(limit)])
        else:
            rows.append([_limit_kw(place, limit)] * len(file.price))
    return rows


def _limit_kw(place: str, given: Any) -> float:
    if given is None:
        return np.inf
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise InputError(f"{place}: expected a number, not {shortened(given)}.")
    if not abs(given) <= sys.float_info.max:
        raise InputError(f"{place}: expected a finite number, not {shortened(given)}.")
    return float(given)


def _vehicles_of(microgrids: list[_Microgrid]) -> Vehicles:
    cars = [car for microgrid in microgrids for car in microgrid.vehicles]
    fleet_sizes = [len(microgrid.vehicles) for microgrid in microgrids]
    columns: dict[str, Any] = {name: [getattr(car, name) for car in cars] for name in _Vehicle.model_fields}
    stated = [car.depart if car.stated_depart is None else car.stated_depart for car in cars]
    columns["stated_depart"] = None if stated == columns["depart"] else stated
    return Vehicles(microgrid=np.repeat(np.arange(len(microgrids)), fleet_sizes), **columns)


def content_of(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `fields_of`.

    Args:
        fields: Those of a `Day`, by name.

    Returns:
        The content of its file, as plain lists and numbers.
    """
    plain = {name: _plain(fields[name]) for name in _KEYS_OF_FORMAT_2}
    of_format_2 = {name: value for name, value in plain.items() if value != _KEYS_OF_FORMAT_2[name]}
    needs_format_2 = of_format_2 or fields["line_limit_kw"].ndim > 1 or not fields["vehicles"].leave_as_stated
    return {
        "format": FORMAT if needs_format_2 else 1,
        **{name: float(fields[name]) for name in _NUMBERS},
        **of_format_2,
        "currency": fields["currency"],
        "price": fields["price"].tolist(),
        "microgrids": [_microgrid_content(fields, index) for index in range(len(fields["names"]))],
    }


def _plain(value: Any) -> Any:
    """A float, a list of floats, or None."""
    return None if value is None else np.asarray(value, np.float64).tolist()


def _microgrid_content(fields: Mapping[str, Any], index: int) -> dict[str, Any]:
    limit_kw = np.asarray(fields["line_limit_kw"][index])
    limit_or_null = np.where(limit_kw < np.inf, limit_kw.astype(object), np.array(None))
    content = {"name": fields["names"][index], "line_limit_kw": limit_or_null.tolist()}
    content |= {name: fields[name][index].tolist() for name in _SERIES}
    for forecast, series in _FORECASTS.items():
        if content[forecast] == content[series]:
            del content[forecast]
    cars = fields["vehicles"]
    own = slice(*np.searchsorted(cars.microgrid, [index, index + 1]))
    keys = [name for name in _Vehicle.model_fields if name != "stated_depart" or not cars.leave_as_stated]
    columns = {name: getattr(cars, name)[own].tolist() for name in keys}
    content["vehicles"] = [dict(zip(columns, car, strict=True)) for car in zip(*columns.values(), strict=True)]
    return content


def text_of(content: dict[str, Any]) -> str:
    """A file's content as JSON, with a line for each series and each car."""
    return _indented(content, "") + "\n"


def _indented(value: Any, indent: str) -> str:
    inner = indent + " "
    if isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
        lines = [f"{inner}{json.dumps(key)}: {_indented(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines = [inner + _indented(item, inner) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value)
