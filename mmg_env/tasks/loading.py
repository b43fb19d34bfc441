"""From a task's name, a site file or a mapping to a `Task`."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mmg_env.errors import InputError, require_known, shortened, unknown_name
from mmg_env.support.files import PathLike, errors_in, read_text
from mmg_env.support.schema import require_format, validated
from mmg_env.tasks.config import FORMAT, Config
from mmg_env.tasks.task import Task, task_of

TASKS = ("paper", "dense", "market", "city")
SITES = Path(__file__).with_name("sites")
TaskLike = str | PathLike | Mapping[str, Any] | Task


def get_task(task: TaskLike) -> Task:
    """A built-in task by its name, or a site from its TOML file or from a mapping with the same content.

    All files are read and checked now. A `Task` is returned as it is.
    """
    if isinstance(task, Task):
        return task
    if isinstance(task, str) and task in TASKS:
        return _built_in(task)
    if isinstance(task, Mapping):
        with errors_in("config"):
            return _site("site", _plain(task), Path())
    if isinstance(task, os.PathLike) or (isinstance(task, str) and (_is_path(task) or os.path.isfile(task))):  # noqa: PTH113
        with errors_in(task):
            return _site(Path(task).stem, _parsed(task), Path(task).parent)
    raise InputError(f"{unknown_name('task', task, TASKS)} The path of a site's TOML file works too.")


def configured(task: TaskLike, config: TaskLike | None) -> Task:
    """An env's task. A mapping that lists no microgrids changes the task of the env's id."""
    if isinstance(config, Mapping) and isinstance(task, str) and "microgrids" not in config:
        config = {"base": task, **config}
    if config is not None and not isinstance(config, str | os.PathLike | Mapping | Task):
        raise InputError(f"config must be the path of a TOML file or a mapping, not {shortened(config)}.")
    return get_task(task if config is None else config)


def _is_path(name: str) -> bool:
    return name.lower().endswith(".toml") or os.sep in name


@cache
def _built_in(name: str) -> Task:
    return _site(name, _parsed(SITES / f"{name}.toml"), SITES)


def _site(default_name: str, content: dict[str, Any], folder: Path) -> Task:
    require_format(content, FORMAT)
    if isinstance(content.get("microgrids"), dict):
        raise InputError("microgrids: begin each with [[microgrids]], in double brackets.")
    config = validated(Config, _with_base(content))
    task = task_of(config.name or default_name, config, folder)
    for remark in task.remarks:
        logging.getLogger("mmg_env").warning("%s", remark)
    return task


def _parsed(path: PathLike) -> dict[str, Any]:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("lists or tables are nested too deeply. Check that this is the right file.") from None
    except ValueError as error:
        mistakes = {r"\\": " Write a path with / or in single quotes.", r"= *\d+,\d": " Write decimals with a point."}
        advice = "".join(remedy for pattern, remedy in mistakes.items() if re.search(pattern, text))
        raise InputError(f"not valid TOML: {error}.{advice}") from None


def _with_base(content: dict[str, Any]) -> dict[str, Any]:
    if "base" not in content:
        return content
    require_known("base", content["base"], TASKS)
    base = _with_base(_parsed(SITES / f"{content['base']}.toml"))
    merged = _merged(base, content)
    # A series has one source, so it is replaced whole.
    if isinstance(content.get("series"), dict):
        merged["series"] = base["series"] | content["series"]
    return merged | {"price": content.get("price", base["price"])}


def _merged(base: Any, own: Any) -> Any:
    if isinstance(base, dict) and isinstance(own, dict):
        return base | {key: _merged(base.get(key), value) for key, value in own.items()}
    return own


def _plain(value: Any, depth: int = 0) -> Any:
    """A mapping from Python may hold arrays, tuples and paths."""
    if depth > 20:
        raise InputError("lists or tables are nested too deeply.")
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
