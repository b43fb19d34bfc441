"""Make the recordings in `released/` from a checkout of the release. README.md has the command."""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import numba.extending
import probes
from probes import RELEASED, run, run_json

import mmg_env

RELEASE = Path(mmg_env.__file__).parent.parent
MODULES = ("mmg_env", "mmg_env.ac", "mmg_env.sb3", "mmg_env.pettingzoo", "mmg_baselines", "mmg_bench")
# The docs, the Gymnasium registry or the `mmg` script name these, but not as a dotted path.
OTHER_NAMES = (
    "mmg_env.ENV_IDS",
    "mmg_bench.zoo.hyperparams",
    "mmg_bench.cli.main",
    "mmg_env.envs.single.MultiMicrogridEnv",
    "mmg_env.envs.vector.MultiMicrogridVectorEnv",
)
# These classes are not exported, so only what the docs name of them is released.
DOCUMENTED_MEMBERS = {
    "Task": ["day", "dates", "template"],
    "day_ahead_price": ["price"],
    "vector env": ["days", "reward_scale"],
    "env.unwrapped": [
        "day",
        "power_kw",
        "last_exchange_kw",
        "reward_scale",
        "site",
        "own_entries",
        "fleet_choices_kw",
        "fleet_action",
        "vehicle_action",
    ],
}
CONTROLS = {
    "fleet-value": {"control": "fleet", "allocator": "value"},
    "fleet-gentle": {"control": "fleet", "allocator": "gentle"},
    "vehicle": {"control": "vehicle"},
    "price": {"control": "price"},
    "guarded": {"control": "guarded"},
}
QUICK_COMMANDS = (
    "mmg day site-1.toml",
    "mmg solve day-1.json --policy centralized",
    "mmg solve day-1.json --policy iterated-price",
    "mmg allocate day-1.json target-1.json",
    "mmg voltage day-1.json --policy ac-feasible",
    "mmg bench site-1.toml --policy rule --days 2 --ac",
    "mmg report bench-1 --out report",
    "mmg init new.toml",
    "mmg read site-1-dated/prices.csv --as price",
    "mmg read site-1-dated/charging.csv --as charging",
    "mmg fit site-1-dated/charging.csv",
    "mmg dataset site-1.toml --policy idle --days 1 --out datasets",
    "mmg train site-1.toml --steps 24 --set hidden=[8] --set n_envs=1 --jobs 1 --out trained",
)
TINY = "--set hidden=[8] --set learning_rate=0.02 --jobs 1"
INTERRUPTED = {
    "checkpoint-1-ppo": f"mmg train paper --steps 240 --set n_envs=2 {TINY}",
    "checkpoint-1-sac": f"mmg train site-1.toml --algo sac --steps 72 --set n_envs=1 --set batch_size=16 {TINY}",
}
DATED_SITE = """format = 1
price = { file = "prices.csv" }
peak_price = 0.25

[cars]
replayed = { capacity_kwh = 50, charge_kw = 7.4, efficiency = 0.92, records.file = "charging.csv" }

[[microgrids]]
name = "Street"
line_limit_kw = 40
load = [20, 35, 10, 25]
fleet = { replayed = 6 }
"""


def write_json(path, content):
    """A line for each entry of the top level."""
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def day_file(name):
    day = mmg_env.Day.load(RELEASE / "tests/cases/mixed-fleet.json")
    content = day.to_dict() | {"cycle_cost": 3.5, "currency": "EUR"}
    for grid in content["microgrids"]:
        grid["vehicles"] = grid["vehicles"][:3]
        grid["load_forecast_kw"] = [round(value + 1, 3) for value in grid["load_kw"]]
        grid["generation_forecast_kw"] = [round(value * 0.9, 3) for value in grid["generation_kw"]]
    mmg_env.Day.from_dict(content).save(name)


def target_file(name):
    day = mmg_env.Day.load("day-1.json")
    plan = run_json("mmg solve day-1.json --policy uncoordinated")["power_kw"]
    write_json(name, {"format": 1, "fleet_kw": (1.1 * day.fleet_kw(plan)).round(3).tolist()})


def site_file(name):
    run(f"mmg init {name}")


def dated_site(name):
    start = datetime(2024, 5, 1)
    prices = ["time,price (EUR/MWh)"]
    for hour in range(18 * 24):
        prices.append(f"{start + timedelta(hours=hour)},{40 + hour * 37 % 90}")
    records = ["Plug-in,Plug-out,kWh"]
    for number in range(18 * 3):
        plug_in = start + timedelta(days=number // 3, hours=16, minutes=number * 53 % 240)
        plug_out = plug_in + timedelta(hours=12, minutes=number * 31 % 120)
        records.append(f"{plug_in},{plug_out},{5 + number * 7 % 20}")
    folder = Path(name)
    folder.mkdir()
    (folder / "prices.csv").write_text("\n".join(prices) + "\n")
    (folder / "charging.csv").write_text("\n".join(records) + "\n")
    (folder / "site.toml").write_text(DATED_SITE)


def run_folder_1(name):
    """By the last commit that wrote format 1."""
    checkout = Path(os.environ["MMG_RUN_1_CHECKOUT"])
    packages = [checkout, checkout / "baselines", checkout / "experiments"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, packages))}
    command = [sys.executable, "-m", "mmg_bench", "train", "paper", "--steps", "1", "--out", name]
    subprocess.run(command, env=environment, check=True)
    Path(name, "model.zip").unlink()


def run_folder_2(name):
    run(f"mmg train paper --steps 144 --seeds 2 --set n_envs=2 {TINY} --out {name}")
    for path in Path(name).rglob("model.zip"):
        path.unlink()


def zip_entries(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zip_bytes(entries):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, value in entries.items():
            archive.writestr(name, value)
    return content.getvalue()


def interrupted_run(name):
    """Stopped as by Ctrl-C when three checkpoints are done. This alone reaches into the release's internals."""
    from mmg_bench.learning import training

    train_leg = training.train_leg

    def train_or_stop(task, planned, before):
        if len(before.validation) == 3:
            raise KeyboardInterrupt
        return train_leg(task, planned, before)

    with mock.patch.object(training, "train_leg", train_or_stop), contextlib.suppress(AssertionError):
        run(f"{INTERRUPTED[name]} --out {name}")
    path = Path(name, "checkpoint.zip")
    checkpoint = zip_entries(path.read_bytes())
    model = zip_entries(checkpoint["best_model"])
    del model["system_info.txt"]  # it describes the machine
    checkpoint["best_model"] = zip_bytes(model)
    path.write_bytes(zip_bytes(checkpoint))


def bench_folder(name):
    run(f"mmg bench paper --policy run-2 --days 2 --out {name}")
    Path(name, "exchange.png").unlink()
    Path(name, "cache.sqlite").unlink()


def cache_file(name):
    run(f"mmg bench site-1.toml --policy idle --days 1 --cache {name}")


def voltage_folder(name):
    run(f"mmg voltage day-1.json --policy uncoordinated --feeder-drop 0.08 --out {name}")
    Path(name, "voltage.png").unlink()
    Path(name, "voltages.csv").unlink()


def paper_summary(name):
    shutil.copy(RELEASE / "experiments/results/paper/summary.json", name)


def minari_dataset(name):
    run(f"mmg dataset paper --policy uncoordinated --days 1 --out {name}")


def contents(name):
    """What the release makes of the stored files."""
    found = {"day-1.json": run_json("mmg solve day-1.json --policy uncoordinated")}
    found["target-1.json"] = run_json("mmg allocate day-1.json target-1.json")
    del found["target-1.json"]["power_kw"]  # one of several optima
    for site in ("site-1.toml", "site-1-dated/site.toml"):
        found[site] = probes.site_of(site)
    for folder in ("run-1", "run-2", "run-2/seed-1"):
        found[folder] = probes.objective(folder, "paper")
    for folder, command in INTERRUPTED.items():
        unbroken = run_json(f"{command} --out unbroken-{folder}")
        means = [sum(each["objective"]) / len(each["objective"]) for each in unbroken["validation"]]
        found[folder] = {"command": f"{command} --out {folder}", "unbroken_means": means}
    for folder in ("bench-1", "bench-1-traces"):
        run(f"mmg report {folder} --out report-{folder}")
        rows = probes.report_rows(f"report-{folder}")
        policies = json.loads(Path(folder, "summary.json").read_text())["policies"]
        found[folder] = {policy: rows[policy] for policy in policies}
    write_json(name, found)


def split_path(path):
    """The module, and the attributes within it."""
    parts = path.split(".")
    for count in range(len(parts), 0, -1):
        module = ".".join(parts[:count])
        with contextlib.suppress(ModuleNotFoundError):
            importlib.import_module(module)
            return module, parts[count:]
    raise LookupError(path)


def parameters_or_none(value):
    if not callable(value) or numba.extending.is_jitted(value):
        return None
    if inspect.isclass(value) and issubclass(value, Exception):
        return None
    return probes.parameters_of(value)


def names(name):
    exported = set()
    for module in MODULES:
        exported |= {f"{module}.{each}" for each in importlib.import_module(module).__all__}
    paths = exported | set(OTHER_NAMES)
    for page in (RELEASE / "README.md", *RELEASE.glob("docs/*.md")):
        paths |= set(re.findall(r"\bmmg_(?:env|baselines|bench)(?:\.\w+)+", page.read_text()))
    found = {}
    for path in sorted(paths):
        module, attributes = split_path(path)
        parameters = parameters_or_none(pkgutil.resolve_name(path))
        found[path] = {"module": module, "attributes": attributes, "in_all": path in exported, "parameters": parameters}
    write_json(name, found)


def own_members(example):
    """The public fields, methods and properties that this project's classes define."""
    found = set(getattr(example, "__dataclass_fields__", ()))
    for owner in type(example).__mro__:
        if owner.__module__.startswith("mmg_"):
            found |= set(vars(owner))
    return sorted(member for member in found if not member.startswith("_"))


def members(name):
    found = {}
    for owner, example in probes.examples().items():
        for member in DOCUMENTED_MEMBERS.get(owner) or own_members(example):
            found[f"{owner}:{member}"] = parameters_or_none(getattr(example, member))
    write_json(name, found)


def commands(name):
    write_json(name, probes.commands())


def outputs(name):
    found = {}
    for command in QUICK_COMMANDS:
        found[command] = probes.keys_of(run_json(command))
    write_json(name, found)


def days(name):
    write_json(name, {env_id: probes.days_of(env_id) for env_id in mmg_env.ENV_IDS.values()})


def episodes(name):
    cases = {}
    for task, env_id in mmg_env.ENV_IDS.items():
        for control, keywords in CONTROLS.items():
            for observation in ("standard", "lookahead"):
                cases[f"{task}-{control}-{observation}"] = env_id, keywords | {"observation": observation}
    cases["paper-defaults"] = "MultiMicrogrid-v0", {}
    cases["paper-guarded-gentle"] = "MultiMicrogrid-v0", {"control": "guarded", "allocator": "gentle"}
    cases["market-wear"] = "MultiMicrogridMarket-v0", {"wear_price": 2.5}
    found = {}
    for case, (env_id, keywords) in cases.items():
        found[case] = {"id": env_id, "keywords": keywords, "episode": probes.episode(env_id, keywords)}
    write_json(name, found)


def objectives(name):
    found = {}
    for task in ("paper", "dense", "market"):
        for policy in ("ppo", "rule", "mpc", "tou", "centralized"):
            if (task, policy) != ("market", "mpc"):  # too slow
                found[f"{task}:{policy}"] = probes.objective(policy, task)
    write_json(name, found)


# In order: a later one may read an earlier one.
RECORDINGS = {
    "day-1.json": day_file,
    "target-1.json": target_file,
    "site-1.toml": site_file,
    "site-1-dated": dated_site,
    "run-1": run_folder_1,
    "run-2": run_folder_2,
    "checkpoint-1-ppo": interrupted_run,
    "checkpoint-1-sac": interrupted_run,
    "bench-1-traces": bench_folder,
    "cache-1.sqlite": cache_file,
    "voltage-1": voltage_folder,
    "paper-1.json": paper_summary,
    "minari": minari_dataset,
    "contents.json": contents,
    "names.json": names,
    "members.json": members,
    "commands.json": commands,
    "outputs.json": outputs,
    "days.json": days,
    "episodes.json": episodes,
    "objectives.json": objectives,
}


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    if (RELEASE / "tests" / "contracts").exists():
        sys.exit(f"{RELEASE} is not the release. Put a checkout of 7236431 on PYTHONPATH.")
    missing = [name for name in RECORDINGS if not (RELEASED / name).exists()]
    if not missing:
        sys.exit("Every recording exists, and none is ever overwritten.")
    for name in missing:
        print(f"Recording {name}", flush=True)
        # In a scratch folder and by relative paths, so that no recording names a place on this machine.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            probes.copy_released(folder)
            RECORDINGS[name](name)
            shutil.move(name, RELEASED / name)


if __name__ == "__main__":
    main()
