"""What users stored with a release opens whole."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mmg_env
from contracts import probes
from contracts.checks import assert_has_keys, assert_holds, without
from contracts.probes import recorded, run, run_json

CONTENTS = recorded("contents.json")
ROOT = Path(__file__).parent.parent.parent


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    probes.copy_released(tmp_path)
    monkeypatch.chdir(tmp_path)


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


def test_day_file_1():
    assert_holds(mmg_env.Day.load("day-1.json").to_dict(), without(recorded("day-1.json"), "format"), tolerance=0)
    assert_holds(run_json("mmg solve day-1.json --policy uncoordinated"), CONTENTS["day-1.json"])


def test_target_1():
    assert_holds(run_json("mmg allocate day-1.json target-1.json"), CONTENTS["target-1.json"], tolerance=1e-5)


@pytest.mark.parametrize(("path", "stated"), [("site-1.toml", ""), ("site-1-dated/site.toml", "cycle_cost = 26\n")])
def test_site_file_1(path, stated):
    """The dated site is in EUR and has no `cycle_cost`. The release wrongly gave it the 26 that is meant as CNY."""
    Path(path).write_text(stated + Path(path).read_text())
    assert_holds(probes.site_of(path), CONTENTS[path])


@pytest.mark.parametrize("folder", ["run-1", "run-2", "run-2/seed-1"])
def test_a_run_folder_acts_as_it_did(folder):
    assert probes.objective(folder, "paper") == pytest.approx(CONTENTS[folder], rel=1e-5)


def test_run_folder_2_keeps_its_seeds_and_its_learning_curves():
    """A curve is drawn only if the run's stored `task_digest` is recognised."""
    summary = run_json("mmg bench paper --policy run-2 --days 2 --out today")
    assert summary["policies"]["run-2"]["seeds"] == 2
    trace = read_json("today/traces.json")["policies"]["run-2"]
    released = recorded("bench-1-traces/traces.json")["policies"]["run-2"]
    assert released["curve_steps"]
    assert_holds(trace["curve_steps"], released["curve_steps"])
    assert_holds(trace["curve_objective"], released["curve_objective"])


def mark_checkpoint(path):
    """Training repeats exactly, so only a changed figure can tell a run that went on from one that began anew."""
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    record = json.loads(entries["record.json"])
    record["validation"][-1]["objective"][0] += 0.001
    entries["record.json"] = json.dumps(record)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return record["validation"]


@pytest.mark.parametrize("folder", ["checkpoint-1-ppo", "checkpoint-1-sac"])
def test_the_same_command_goes_on_from_checkpoint_1(folder):
    done = mark_checkpoint(f"{folder}/checkpoint.zip")
    finished = run_json(CONTENTS[folder]["command"])
    assert finished["finished"]
    assert len(finished["validation"]) > len(done)
    assert_holds(finished["validation"][: len(done)], done, tolerance=0)

    # The later checkpoints show that the learner's state was taken up too.
    means = [np.mean(each["objective"]) for each in finished["validation"]]
    assert means == pytest.approx(CONTENTS[folder]["unbroken_means"], rel=1e-3)
    assert not Path(folder, "checkpoint.zip").exists()
    assert Path(folder, "policy.npz").exists()


@pytest.mark.parametrize("folder", ["bench-1", "bench-1-traces"])
def test_bench_summary_1_gives_the_same_report(folder):
    run(f"mmg report {folder} --out report")
    rows = probes.report_rows("report")
    for policy, cells in CONTENTS[folder].items():
        assert [cell for cell in cells if cell not in rows[policy]] == [], policy
    if Path(folder, "traces.json").exists():
        assert Path("report/report.html").read_text("utf-8").count("data:image/") >= 4


def test_bench_summary_1_and_traces_1_pass_whole_into_a_leaderboard():
    shutil.copytree("bench-1-traces", "board/paper-test")
    run("mmg leaderboard --onto board --policy idle --task paper --split test --jobs 1 --out joined")
    summary = without(recorded("bench-1-traces/summary.json"), "format", "differences")
    assert_holds(read_json("joined/paper-test/summary.json"), summary, tolerance=1e-5)
    traces = without(recorded("bench-1-traces/traces.json"), "format")
    assert_holds(read_json("joined/paper-test/traces.json"), traces)


def rows_of_cache(path):
    with closing(sqlite3.connect(path)) as connection:
        return dict(connection.execute("SELECT key, value FROM work"))


def test_cache_1_is_accepted_and_keeps_its_rows():
    """Its keys cover the code, so later code is not expected to find its work there."""
    before = rows_of_cache("cache-1.sqlite")
    run("mmg bench site-1.toml --policy idle --days 1 --split shift --cache cache-1.sqlite")
    after = rows_of_cache("cache-1.sqlite")
    assert 0 < len(before) < len(after)
    assert_holds(after, before)


def test_network_file_1():
    summary = run_json("mmg voltage day-1.json --policy uncoordinated --network voltage-1/network.json")
    assert_holds(summary, without(recorded("voltage-1/summary.json"), "format", "versions", "network"))


def test_voltage_summary_1_is_still_written():
    run("mmg voltage day-1.json --policy uncoordinated --feeder-drop 0.08 --out today")
    released = recorded("voltage-1/summary.json")
    assert_has_keys(read_json("today/summary.json"), released)
    assert_holds(read_json("today/summary.json"), without(released, "format", "versions"))


def test_paper_summary_1_keeps_its_keys():
    """`mmg paper` takes minutes, so its stored output stands in for it."""
    assert_has_keys(read_json(ROOT / "experiments/results/paper/summary.json"), recorded("paper-1.json"))


def test_a_minari_dataset_recovers_its_env_and_replays(monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").resolve()))
    dataset = minari.load_dataset("mmg/paper-uncoordinated-v0")
    env = dataset.recover_environment()
    episode = dataset[0]
    observations = [env.reset(options={"day_index": 0})[0]]
    rewards = []
    for action in episode.actions:
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    np.testing.assert_allclose(observations, episode.observations, atol=1e-6)
    np.testing.assert_allclose(rewards, episode.rewards, atol=1e-6)
