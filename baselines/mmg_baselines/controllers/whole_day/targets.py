"""A target for the allocator, and its file: a power for each microgrid and step."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mmg_env import Day, InputError
from mmg_env.day.checks import check_series
from mmg_env.day.file import Series
from mmg_env.support.arrays import Floats
from mmg_env.support.files import PathLike, errors_in, parse_json, read_text
from mmg_env.support.schema import Strict, require_format, validated

FORMAT = 1


class _TargetFile(Strict):
    format: float = FORMAT
    fleet_kw: Annotated[list[Series], Field(fail_fast=True)]


def read_target(path: PathLike, day: Day) -> Floats:
    """Read a target file.

    Args:
        path: A JSON file with the key `fleet_kw`.
        day: The day that it is for.

    Returns:
        The target, (microgrids, steps).

    Raises:
        InputError: With the file, the place and the cause of the first fault.
    """
    with errors_in(path):
        content = parse_json(read_text(path))
        require_format(content, FORMAT)
        return checked_target(day, validated(_TargetFile, content).fleet_kw)


def checked_target(day: Day, fleet_kw: ArrayLike) -> Floats:
    """Check a target against its day.

    Args:
        day: The day.
        fleet_kw: A power for each microgrid and step.

    Returns:
        The target as an array, (microgrids, steps).

    Raises:
        InputError: For a wrong shape, or a number that is not finite.
    """
    needed = f"{len(day.names)} by {day.steps}: a row for each microgrid, with a number for each step"
    try:
        target_kw = np.array(fleet_kw, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"fleet_kw: its rows are not equally long lists of numbers. The day needs {needed}.") from None
    if target_kw.shape != day.load_kw.shape:
        raise InputError(f"fleet_kw: its shape is {target_kw.shape}, but the day needs {needed}.")
    check_series("fleet_kw[{}]", target_kw)
    return target_kw
