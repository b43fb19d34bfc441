"""Check the structure of a file's content against a pydantic model, with one readable error."""

from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from mmg_env.errors import InputError, shortened, unknown_name

_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in [ ]",
    "dict_type": "names and values in { }",
    "model_type": "an object in { }",
}


class Strict(BaseModel):
    """No unknown key, no NaN, and no text read as a number."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=BaseModel)


def require_format(content: Any, newest: int) -> None:
    """Check the version first: a newer file may differ anywhere, and that would be the wrong complaint."""
    version = content.get("format", newest) if isinstance(content, dict) else newest
    if isinstance(version, bool) or not isinstance(version, int | float):
        raise InputError(f"format: expected a number such as {newest}, not {shortened(version)}.")
    if version not in range(1, newest + 1):
        raise InputError(
            f"format: this release reads format {newest}, not {shortened(version)}. "
            "Upgrade mmg-env if a later release wrote the file."
        )


def validated(model: type[Model], content: Any) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the better hint.
        first = min(error.errors(include_url=False), key=lambda item: item["type"] != "extra_forbidden")
    *parents, key = first["loc"] or ("",)
    if first["type"] == "extra_forbidden":
        place, cause = parents, unknown_name("key", key, _keys_at(model, parents))
        if key in model.model_fields:
            cause = f"the key {key!r} belongs to the top level. In TOML, move it above the first [table]."
    elif first["type"] == "missing":
        place, cause = parents, f"the key {key!r} is missing. Add it."
    elif first["type"] in _EXPECTED:
        place, cause = [*first["loc"]], f"expected {_EXPECTED[first['type']]}, not {shortened(first['input'])}."
    elif first["type"] == "value_error":
        place, cause = [*first["loc"]], f"{first['ctx']['error']}."
    else:
        place, cause = [*first["loc"]], f"{first['msg'].replace('Input', 'it')}, not {shortened(first['input'])}."
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    raise InputError(f"{path or 'top level'}: {cause}")


def _keys_at(model: Any, place: list[int | str]) -> list[str]:
    for part in place:
        model = _bare(model.model_fields[part].annotation if get_origin(model) is None else get_args(model)[-1])
    return list(model.model_fields)


def _bare(annotation: Any) -> Any:
    """Without `Annotated` and `| None`."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = get_args(annotation)[0]
    return annotation
