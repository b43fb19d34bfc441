"""Read JSON with clear errors, and write files so that an interrupt leaves no half of one."""

import json
import os
import secrets
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mmg_env.errors import InputError, shortened

PathLike = str | os.PathLike[str]
MAX_JSON_BYTES = 128 * 2**20
_BACKSLASH_ADVICE = (
    "The path holds a control character, which is what a backslash before t, n, r, b or f becomes in double quotes. "
    "Write it with / or, in a site file, in single quotes."
)


@contextmanager
def errors_in(path: PathLike) -> Iterator[None]:
    """Put a place before any complaint that the block raises.

    Args:
        path: A file, or a place within one.

    Raises:
        InputError: The block's own, with `path: ` before its message.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Read a whole file, or a pipe.

    Args:
        path: The file.
        limit: The most bytes to accept.

    Returns:
        Its content.

    Raises:
        InputError: It cannot be read, or is too large. `errors_in` adds the file's name.
    """
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded as well.
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        advice = _BACKSLASH_ADVICE if any(letter < " " for letter in str(path)) else "Check the path."
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}. {advice}") from None
    if too_large or len(content) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MB.")
    return content


def unicode_encoding(content: bytes) -> str:
    """Tell the Unicode encodings apart, by a byte-order mark or by the zero bytes of the first letters.

    Args:
        content: A text file's bytes.

    Returns:
        A codec's name, which is `utf-8` if there is neither sign.
    """
    return json.detect_encoding(content)


def read_text(path: PathLike) -> str:
    """Read a JSON or TOML file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Args:
        path: The file.

    Returns:
        Its text.

    Raises:
        InputError: It cannot be read, is larger than `MAX_JSON_BYTES`, or is not Unicode.
    """
    content = read_bytes(path, MAX_JSON_BYTES)
    try:
        return content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not Unicode text. Save the file as UTF-8.") from None


def parse_json(text: str) -> Any:
    """Parse JSON from a user.

    Args:
        text: A file's text.

    Returns:
        Its content, as `json.loads` gives it.

    Raises:
        InputError: It is empty, not valid, nested too deeply, or has a key twice in one object.
    """
    if not text.strip():
        raise InputError("the file is empty. It should hold one JSON object.")
    try:
        # Whole numbers of thousands of digits become infinity, which the checks then name.
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_bounded_int)
    except json.JSONDecodeError as error:
        cause = _json_mistake(text, error.pos) or error.msg
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}.") from None
    except RecursionError:
        raise InputError("lists or objects are nested too deeply. Check that this is the right file.") from None


def _json_mistake(text: str, position: int) -> str | None:
    """Name a common mistake at the place where the parser stopped."""
    ahead = text[position : position + 100].lstrip()
    if ahead.startswith(("```", "~~~")):
        return "it is inside a Markdown fence. Remove the fence's lines"
    if ahead.startswith(("//", "/*", "#")):
        return "JSON allows no comments. Remove this one"
    # Python 3.13 stops at the comma, and earlier versions after it.
    at_comma = ahead.startswith(",") and ahead[1:].lstrip().startswith(("]", "}"))
    after_comma = ahead.startswith(("]", "}")) and text[:position].rstrip().endswith(",")
    if at_comma or after_comma:
        return "JSON allows no comma before a closing bracket. Remove the comma"
    return None


def _bounded_int(digits: str) -> float:
    return int(digits) if len(digits) < 19 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {shortened(repeated)} stands twice in one object. Remove one.")
    return content


def write_atomically(files: Mapping[Path, str | bytes]) -> None:
    """Write all drafts first and rename them after, so that each file is either whole or as it was.

    Args:
        files: The content for each path. Text is written as UTF-8.

    Raises:
        InputError: A file cannot be written.
    """
    drafts = {target: target.parent / f".{target.name}.{secrets.token_hex(4)}.tmp" for target in files}
    try:
        for target, content in files.items():
            with drafts[target].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot write the file: {error.strerror}.") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
