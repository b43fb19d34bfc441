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
    """Fail now, and not after the work, if these files cannot or must not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: {existing} is not a folder that can be written to. Choose another {choose}.")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder stands where this file would go. Choose another {choose}.")
        if (folder / name).exists() and not overwrite:
            raise InputError(f"{folder}: it already holds {name}. Choose another {choose}, or add --overwrite.")


def write_folder(folder: Path, files: Mapping[str, str | bytes], overwrite: bool, choose: str = "--out") -> None:
    """Write the files in order. The last one says that the folder is finished."""
    claim_folder(folder, files, overwrite, choose)  # again: another run may have finished meanwhile
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}.") from None
    write_atomically({folder / name: content for name, content in files.items()})


def changed_files(folder: Path, files: Mapping[str, str | bytes]) -> dict[str, str | bytes]:
    """Without those that the folder holds already, to the byte. Writing these again needs no permission."""

    def is_there(path: Path, content: str | bytes) -> bool:
        return path.is_file() and path.read_bytes() == (content.encode() if isinstance(content, str) else content)

    return {name: content for name, content in files.items() if not is_there(folder / name, content)}


def json_text(content: Any) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def text_of(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, so such text gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def csv_text(table: "pd.DataFrame") -> str:
    return table.map(text_of).rename(columns=text_of).to_csv(index=False, float_format="%.10g", lineterminator="\n")


def png_bytes(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()


def versions(*others: str) -> dict[str, str]:
    return {name: metadata.version(name) for name in ("mmg-env", "gymnasium", "numpy", "numba", *others)}
