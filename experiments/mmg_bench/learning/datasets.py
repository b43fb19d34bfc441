"""A Minari dataset from any controller. It needs the extra `minari`."""

import os
import re
import secrets
import shutil
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mmg_bench.execution.folders import claim_folder, versions
from mmg_bench.execution.progress import progress
from mmg_bench.learning.episodes import agent_episodes, baseline_episodes
from mmg_bench.policies.controllers import contestant_from
from mmg_env import ENV_IDS, InputError, get_task
from mmg_env.errors import require_extra, require_known, require_whole, shortened
from mmg_env.tasks.sampling.dates import SPLITS
from mmg_env.tasks.task import with_wear_price

_ID = re.compile(r"([A-Za-z0-9][\w-]+/)*[A-Za-z0-9][\w-]*-v\d+", re.ASCII)


def write_dataset(
    task_name: str,
    policy: str,
    *,
    days: int,
    split: str,
    keywords: dict[str, str],
    wear_price: float | None,
    dataset_id: str | None,
    root: Path | None,
    overwrite: bool,
) -> dict[str, Any]:
    """`root` is Minari's folder of datasets, by default the one that it reads itself."""
    task = with_wear_price(get_task(task_name), wear_price)
    require_known("split", split, SPLITS)
    days = require_whole("the number of days", days, 1, 1_000_000)
    contestant = contestant_from(policy, task.name, keywords)
    dataset_id = dataset_id or f"mmg/{_slug(task.name)}-{_slug(Path(policy).name)}-v0"
    if not _ID.fullmatch(dataset_id):
        raise InputError(f"--id: {shortened(dataset_id)} is not a Minari id. Write it as group/name-v0.")
    require_extra("minari", "mmg dataset", "minari", "h5py")
    root = root or Path(os.environ.get("MINARI_DATASETS_PATH", Path.home() / ".minari" / "datasets"))
    folder = root / dataset_id / "data"
    claim_folder(folder, ("metadata.json", "main_data.hdf5"), overwrite, choose="--id")

    if contestant.agents:
        used = contestant.best.keywords_in(task=task, split=split)
        for name in (name for name in keywords if keywords[name] != used.get(name, keywords[name])):
            raise InputError(f"{policy} acts with --{name} {used[name]}, not {keywords[name]}. Leave the option out.")
        episodes = agent_episodes(contestant.best, task, split, days, used)
    else:
        used = {"control": "fleet"} | keywords
        episodes = baseline_episodes(contestant.name, task, split, days, used)
    arguments: dict[str, Any] = {"split": split, **used}
    arguments |= {} if task_name in ENV_IDS else {"config": str(Path(task_name).resolve())}
    arguments |= {} if wear_price is None else {"wear_price": wear_price}
    env = gymnasium.make(ENV_IDS.get(task_name, ENV_IDS["paper"]), **arguments)
    metadata = {
        "dataset_id": dataset_id,
        "algorithm_name": contestant.name,
        "description": f"{contestant.name} (knows: {contestant.knows}) on {days} {split} days of {task.name}.",
        "minari_version": versions("minari")["minari"],
        "requirements": [f"mmg-env>={versions()['mmg-env']}"],
    }
    mean_return = _write(folder, env, metadata, episodes, days)
    return {"id": dataset_id, "root": str(root), "episodes": days, "mean_return": mean_return, **used}


def _write(folder: Path, env: gymnasium.Env, metadata: dict[str, Any], episodes: Any, days: int) -> float:
    """Into a hidden draft first, so that an interrupt leaves no half of a dataset under its id."""
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    draft, returns = folder.with_name(f".draft-{secrets.token_hex(4)}"), []
    try:
        draft.mkdir(parents=True)
        storage = MinariStorage.new(draft.resolve(), env.observation_space, env.action_space, env.spec, "hdf5")
        storage.update_metadata(metadata)
        with progress("Recording days", days) as advance:
            for index, observations, actions, rewards in episodes:
                ends = {"terminations": np.arange(len(rewards)) == len(rewards) - 1, "truncations": 0 * rewards > 0}
                steps = {"observations": observations, "actions": actions, "rewards": rewards, **ends}
                storage.update_episodes([EpisodeBuffer(id=index, options={"day_index": index}, **steps)])
                returns.append(rewards.sum())
                advance(1)
        folder.mkdir(exist_ok=True)
        for name in ("main_data.hdf5", "metadata.json"):
            (draft / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the dataset: {error.strerror or error}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if folder.parent.is_dir() and not any(folder.parent.iterdir()):
            folder.parent.rmdir()
    return float(np.mean(returns))


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-") or "own"
