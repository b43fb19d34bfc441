"""The folder that `mmg train` writes, format 1."""

from pathlib import Path
from typing import Any

from mmg_bench.network import Network
from mmg_env import InputError
from mmg_env.files import errors_in, parse_json, read_text
from mmg_env.schema import Strict, require_format, validated

FORMAT = 1
MODEL_FILE, WEIGHTS_FILE, RUN_FILE = FILES = ("model.zip", "policy.npz", "run.json")


class Run(Strict):
    format: int = FORMAT
    task: str
    env_id: str
    algo: str
    control: str
    allocator: str
    wear_price: float
    seed: int
    steps: int
    hyperparameters: dict[str, Any]
    versions: dict[str, str]


def read_run(folder: Path) -> tuple[Run, Network]:
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{folder}: it has no {RUN_FILE}, so it is not a finished run of `mmg train`.")
    with errors_in(folder / RUN_FILE):
        content = parse_json(read_text(folder / RUN_FILE))
        require_format(content, FORMAT)
        run = validated(Run, content)
    return run, Network.load(folder / WEIGHTS_FILE)
