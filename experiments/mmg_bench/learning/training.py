"""Take runs from where their folders stand to their end. Workers train the legs, and only this process writes."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mmg_bench.execution.digests import digest
from mmg_bench.execution.folders import claim_folder, json_text, write_folder
from mmg_bench.execution.progress import progress
from mmg_bench.execution.workers import Workers
from mmg_bench.learning.checkpoint import Checkpoint
from mmg_bench.learning.logs import log_csv, log_events
from mmg_bench.learning.segments import leg_ends, train_leg
from mmg_bench.policies import run_folder
from mmg_bench.policies.run_folder import (
    CHECKPOINT_FILE,
    LOG_FILE,
    MODEL_FILE,
    RUN_FILE,
    WEIGHTS_FILE,
    Run,
    read_record,
)
from mmg_env import InputError
from mmg_env.support.files import read_bytes
from mmg_env.tasks.task import Task

# What may differ between a run's plan and its folder, for the two to be the same run.
_INCIDENTAL = {"versions", "command", "finished", "chosen_seed", "chosen_step", "validation", "config"}
_EVENTS = "events.out.tfevents.{:02d}"  # one for each leg, so that a running TensorBoard finds what is new


class Training(NamedTuple):
    task: Task
    run: Run
    folder: Path

    @property
    def identity(self) -> str:
        return digest(self.run.model_dump(exclude=_INCIDENTAL))

    def seeds(self) -> list["Training"]:
        return [
            Training(self.task, self.run.model_copy(update={"seed": seed, "seeds": 1}), folder)
            for seed, folder in self.run.seed_folders(self.folder).items()
        ]


def train(trainings: Sequence[Training], workers: Workers, *, overwrite: bool = False, reuse: bool = False) -> None:
    """An interrupted run goes on. A finished one is refused, or kept as it is with `reuse`."""
    unfinished = [each for each in trainings if overwrite or not _is_done(each, reuse)]
    folders = {each.folder: each for training in unfinished for each in (training, *training.seeds())}
    seeds = [seed for each in unfinished for seed in each.seeds() if overwrite or not _is_done(seed, reuse=True)]
    legs_done = [0 if overwrite else len(_checkpoint_of(seed).validation) for seed in seeds]
    for training in folders.values():
        claim_folder(training.folder, run_folder.FILES, overwrite=True)
    for training in folders.values():
        if overwrite or not (training.folder / RUN_FILE).exists():
            _begin(training)
    _train_seeds(seeds, legs_done, workers)
    for training in unfinished:
        if training.run.seeds > 1:
            _finish_seeds(training)


def _is_done(training: Training, reuse: bool) -> bool:
    """Raises if the folder holds anything but this run."""
    folder = training.folder
    if not (folder / RUN_FILE).exists():
        claim_folder(folder, run_folder.FILES, overwrite=False)
        return False
    found = read_record(folder)
    if found.finished and not reuse:
        raise InputError(f"{folder}: it already holds a finished run. Choose another --out, or add --overwrite.")
    ours, theirs = (run.model_dump(exclude=_INCIDENTAL) for run in (training.run, found))
    for key in (key for key in ours if ours[key] != theirs[key]):
        raise InputError(
            f"{folder}: its run differs in {key.replace('task_digest', 'the site')}, and is from `{found.command}`. "
            "Repeat that command, choose another --out, or add --overwrite."
        )
    return found.finished


def _begin(training: Training) -> None:
    for path in (training.folder / CHECKPOINT_FILE, *training.folder.glob(_EVENTS.replace("{:02d}", "[0-9][0-9]"))):
        path.unlink(missing_ok=True)
    write_folder(training.folder, {RUN_FILE: json_text(training.run.model_dump())}, overwrite=True)


def _checkpoint_of(seed: Training) -> Checkpoint:
    return Checkpoint.load(seed.folder / CHECKPOINT_FILE, seed.identity)


def _train_seeds(seeds: list[Training], legs_done: list[int], workers: Workers) -> None:
    ends = [leg_ends(seed.run, seed.task.template.steps) for seed in seeds]
    names = ", ".join(dict.fromkeys(f"{seed.run.algo} on {seed.task.name}" for seed in seeds))

    def next_legs(places: list[int]) -> Iterator[tuple[int, Callable[[], Checkpoint]]]:
        return ((n, partial(train_leg, seeds[n].task, seeds[n].run, _checkpoint_of(seeds[n]))) for n in places)

    with progress(f"Training {names}", sum(own[-1] for own in ends), workers.show_progress and bool(seeds)) as advance:
        advance(sum(own[max(done - 1, 0)] for own, done in zip(ends, legs_done, strict=True)))
        while places := [place for place, done in enumerate(legs_done) if done < len(ends[place])]:
            for place, checkpoint in workers.finished(next_legs(places), len(places)):
                leg = legs_done[place]
                _keep(seeds[place], checkpoint, ends[place][leg - 1] if leg else -1, leg == len(ends[place]) - 1)
                advance(ends[place][leg] - ends[place][max(leg - 1, 0)])
                legs_done[place] += 1


def _keep(seed: Training, checkpoint: Checkpoint, from_step: int, last: bool) -> None:
    events = log_events([row for row in checkpoint.log if row["step"] > from_step], time.time())
    files: dict[str, str | bytes] = {_EVENTS.format(len(checkpoint.validation)): events}
    files[LOG_FILE] = log_csv(checkpoint.log)
    if not last:
        write_folder(seed.folder, files | {CHECKPOINT_FILE: checkpoint.to_bytes()}, overwrite=True)
        return
    outcome = {"chosen_seed": seed.run.seed, "chosen_step": checkpoint.best.step, "validation": checkpoint.validation}
    files |= {MODEL_FILE: checkpoint.best_model, WEIGHTS_FILE: checkpoint.best_weights}
    _finish(seed, files, outcome)
    (seed.folder / CHECKPOINT_FILE).unlink(missing_ok=True)


def _finish_seeds(training: Training) -> None:
    """The folder of several seeds shows the best one's policy as its own."""
    runs = {seed.folder: read_record(seed.folder) for seed in training.seeds()}
    best = min(runs, key=lambda folder: runs[folder].best_objective)
    files = {name: read_bytes(best / name, 2**31) for name in (MODEL_FILE, WEIGHTS_FILE)}
    _finish(training, files, {"chosen_seed": runs[best].seed, "chosen_step": runs[best].chosen_step})


def _finish(training: Training, files: dict, outcome: dict) -> None:
    run = training.run.model_copy(update=outcome | {"finished": True})
    write_folder(training.folder, files | {RUN_FILE: json_text(run.model_dump())}, overwrite=True)
