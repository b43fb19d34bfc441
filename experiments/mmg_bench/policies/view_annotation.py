"""Recognise a user's controller that takes an `OperatorView` in place of an observation."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import Any

from mmg_env import OperatorView

OPERATOR = "operator"  # the value of `--observation` that asks for the view
HOW_TO_ASK = (
    "To get an OperatorView in place of the observation array, annotate the parameter as `view: OperatorView`, or "
    'give --observation operator (observation="operator" in Python).'
)
WHAT_TO_RETURN = "A controller that takes an OperatorView must return one power in kW for each of view.cars."


def asks_for_view(function: Callable[..., Any]) -> bool:
    """Read a callable's annotation. Nothing is guessed from names, and the callable is not run.

    Args:
        function: A function, a method, or an object with `__call__`.

    Returns:
        Whether its first parameter is annotated `OperatorView`, as the class or as a string.
    """
    annotation = _first_annotation(function)
    if isinstance(annotation, str):
        class_name = annotation.strip("'\"").rpartition(".")[2]
        return class_name == OperatorView.__name__
    return annotation is OperatorView


def is_view_attribute(name: str | None) -> bool:
    """Tell whether code that looked for this attribute may have expected an `OperatorView`.

    Args:
        name: The `name` of an `AttributeError`.

    Returns:
        Whether it is a public field, property or method of the view.
    """
    known = {field.name for field in fields(OperatorView)} | set(dir(OperatorView))
    return name in known and not name.startswith("_")


def _first_annotation(function: Callable[..., Any]) -> Any:
    """The class where it can be resolved, or else the text as it was written, or else None."""
    for resolve_strings in (True, False):
        # A name may be imported only under TYPE_CHECKING, and some built-in functions have no signature.
        with suppress(Exception):
            parameters = list(inspect.signature(function, eval_str=resolve_strings).parameters.values())
            return parameters[0].annotation if parameters else None
    return None
