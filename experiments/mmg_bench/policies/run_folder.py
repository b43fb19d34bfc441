"""The folder that `mmg train` writes. docs/training.md describes format 2. Format 1 lacks the keys with defaults."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from mmg_bench.policies.mlp import Network
from mmg_env import InputError
from mmg_env.envs.simulator import ALLOCATORS, CONTROLS, OBSERVATIONS
from mmg_env.errors import require_known
from mmg_env.support.files import errors_in, parse_json, read_text
from mmg_env.support.schema import Strict, require_format, validated

FORMAT = 2
MODEL_FILE, WEIGHTS_FILE, LOG_FILE, RUN_FILE = "model.zip", "policy.npz", "progress.csv", "run.json"
CHECKPOINT_FILE = "checkpoint.zip"
FILES = (MODEL_FILE, WEIGHTS_FILE, LOG_FILE, CHECKPOINT_FILE, RUN_FILE)
MAX_SEEDS = 100


class Validation(Strict):
    step: int
    objective: Annotated[list[float], Field(min_length=1)]  # of each validation day


class Run(Strict):
    format: int = FORMAT
    task: str
    env_id: str
    algo: str
    control: str
    allocator: str
    observation: str = "standard"
    agents: Literal["central", "microgrid"] = "central"
    wear_price: float
    clone: str | None = None
    seed: int  # the first one
    seeds: Annotated[int, Field(ge=1, le=MAX_SEEDS)] = 1
    steps: int  # of the env, for each seed
    hyperparameters: dict[str, Any]
    versions: dict[str, str]
    command: str | None = None
    finished: bool = True
    chosen_seed: int | None = None
    chosen_step: int | None = None
    layout: list[int] | None = None  # the steps of a day, the observation's size and the action's
    task_digest: str | None = None
    config: dict[str, Any] | None = None
    validation: list[Validation] = Field(default_factory=list)

    @property
    def keywords(self) -> dict[str, Any]:
        """Of the env that it acts in."""
        return {"control": self.control, "allocator": self.allocator, "observation": self.observation}

    @property
    def best_objective(self) -> float:
        """Summed over the validation days."""
        return min((sum(each.objective) for each in self.validation), default=0.0)

    def seed_folders(self, folder: Path) -> dict[int, Path]:
        """A run of several seeds holds a whole run folder for each."""
        seeds = range(self.seed, self.seed + self.seeds)
        return {seed: folder / f"seed-{seed}" if self.seeds > 1 else folder for seed in seeds}


def read_record(folder: Path) -> Run:
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{folder}: it has no {RUN_FILE}, so it is not a finished run of `mmg train`.")
    with errors_in(folder / RUN_FILE):
        content = parse_json(read_text(folder / RUN_FILE))
        require_format(content, FORMAT)
        if not isinstance(content, dict) or not {"task", "algo"} <= set(content):
            raise InputError("this is not the record of a run of `mmg train`. Check the folder.")
        run = validated(Run, content)
        for name, known in (("control", CONTROLS), ("allocator", ALLOCATORS), ("observation", OBSERVATIONS)):
            require_known(name, run.keywords[name], known)
    return run


def read_run(folder: Path) -> tuple[Run, Network]:
    run = read_record(folder)
    if not run.finished:
        raise InputError(f"{folder}: the training was interrupted. The same command finishes it: {run.command}")
    return run, Network.load(folder / WEIGHTS_FILE)
