"""Where one seed's training stands. It is one zip, so that it is replaced whole, and nothing in it is unpickled."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from mmg_bench.policies.run_folder import Validation
from mmg_env import InputError

FORMAT = 1


class Checkpoint(NamedTuple):
    owner: str  # the digest of the run and seed that it belongs to
    validation: list[Validation]  # one for each leg that is done
    log: list[dict[str, float]]
    state: bytes = b""  # of the learner
    best_weights: bytes = b""
    best_model: bytes = b""

    @property
    def best(self) -> Validation:
        return min(self.validation, key=lambda each: sum(each.objective))

    def to_bytes(self) -> bytes:
        validation = [each.model_dump() for each in self.validation]
        record = {"format": FORMAT, "owner": self.owner, "validation": validation, "log": self.log}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("record.json", json.dumps(record))
            for name in _BLOBS:
                archive.writestr(name, getattr(self, name))
        return content.getvalue()

    @staticmethod
    def load(path: Path, owner: str) -> "Checkpoint":
        """An empty one if there is no file yet."""
        if not path.exists():
            return Checkpoint(owner, [], [])
        try:
            with zipfile.ZipFile(path) as archive:
                record, blobs = json.loads(archive.read("record.json")), [archive.read(name) for name in _BLOBS]
            if (record["format"], record["owner"]) != (FORMAT, owner):
                raise ValueError("another run or a later release wrote it")
            return Checkpoint(owner, [Validation(**each) for each in record["validation"]], record["log"], *blobs)
        except (OSError, ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{path}: cannot go on from this checkpoint ({error}). Remove it to train this seed anew, or choose "
                "another --out."
            ) from None


_BLOBS = ("state", "best_weights", "best_model")
