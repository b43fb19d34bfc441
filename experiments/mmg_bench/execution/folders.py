"""Output folders: checked before the work, written after it, and never overwritten unasked."""

import io
import json
import os
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmg_env import InputError
from mmg_env.support.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def claim_folder(folder: Path, names: Iterable[str], overwrite: bool, choose: str = "--out") -> None:
    """Check before the work that its files can be written. Nothing is made or changed.

    Args:
        folder: The folder, which need not exist yet.
        names: The files that will go into it.
        overwrite: Whether files of these names may be replaced.
        choose: What the message tells the user to choose anew.

    Raises:
        InputError: If the folder cannot be written to, or something is in a file's way.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: {existing} is not a folder that can be written to. Choose another {choose}.")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder stands where this file would go. Choose another {choose}.")
        if (folder / name).exists() and not overwrite:
            raise InputError(f"{folder}: it already holds {name}. Choose another {choose}, or add --overwrite.")


def write_folder(folder: Path, files: Mapping[str, str | bytes], overwrite: bool, choose: str = "--out") -> None:
    """Write files in order, each whole or not at all. So the last one shows that the folder is finished.

    Args:
        folder: The folder. It is made if need be.
        files: Each file's content, by name.
        overwrite: Whether files of these names may be replaced.
        choose: What a message tells the user to choose anew.

    Raises:
        InputError: If a file cannot or must not be written.
    """
    claim_folder(folder, files, overwrite, choose)  # again: another run may have finished meanwhile
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}.") from None
    write_atomically({folder / name: content for name, content in files.items()})


def changed_files(folder: Path, files: Mapping[str, str | bytes]) -> dict[str, str | bytes]:
    """Leave out the files that a folder holds already, to the byte, so that they need no `--overwrite`.

    Args:
        folder: The folder.
        files: Each file's content, by name.

    Returns:
        Those that are new or differ.
    """

    def is_there(path: Path, content: str | bytes) -> bool:
        return path.is_file() and path.read_bytes() == (content.encode() if isinstance(content, str) else content)

    return {name: content for name, content in files.items() if not is_there(folder / name, content)}


def json_text(content: Any) -> str:
    """Write strict JSON.

    Args:
        content: Plain values.

    Returns:
        Indented text that ends with a newline.

    Raises:
        ValueError: If a number is not finite.
    """
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def text_of(cell: Any) -> Any:
    """Make a cell safe for a spreadsheet, which would run text that begins like a formula.

    Args:
        cell: Any value.

    Returns:
        Such text with a leading apostrophe, and anything else as it is.
    """
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def csv_text(table: "pd.DataFrame") -> str:
    """Write a table as CSV.

    Args:
        table: The table. Its index is left out.

    Returns:
        Text with numbers to ten digits, in which no cell is a formula.
    """
    return table.map(text_of).rename(columns=text_of).to_csv(index=False, float_format="%.10g", lineterminator="\n")


def png_bytes(figure: "Figure") -> bytes:
    """Draw a figure.

    Args:
        figure: The figure.

    Returns:
        The content of a PNG file.
    """
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()


def versions(*others: str) -> dict[str, str]:
    """Look up the installed versions that a result depends on.

    Args:
        *others: Distributions beside mmg-env and the libraries that the env needs.

    Returns:
        Each version, by name.
    """
    return {name: metadata.version(name) for name in ("mmg-env", "gymnasium", "numpy", "numba", *others)}
