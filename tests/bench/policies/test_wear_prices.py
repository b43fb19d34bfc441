"""The price of a kWh discharged, from the commands to the cache, the run folder and the policies."""

import json

import pytest

from mmg_bench import evaluate
from mmg_bench.execution.digests import task_digest
from mmg_bench.policies import resolving
from mmg_bench.policies.run_folder import read_record
from mmg_env import InputError, get_task
from mmg_env.tasks.task import with_wear_price
from support import CASES, close_to

TINY = "--steps", 48, "--set", "n_envs=2", "--set", "batch_size=48", "--jobs", 1
DAY = CASES / "one-car.json"


@pytest.fixture(scope="module")
def runs(mmg, tmp_path_factory):
    """A folder with a run for `paper` and one for `paper-v1`."""
    folder = tmp_path_factory.mktemp("wear")
    for task in ("paper", "paper-v1"):
        assert mmg("train", task, *TINY, "--out", folder / task).exit_code == 0
    return folder


def test_each_price_and_layout_has_its_own_digest():
    def site(wear):
        return get_task({"base": "paper", "wear_per_kwh": wear})

    ranged = site([0.25, 0.75])
    tasks = [site(0), site(0.5), ranged, site([0, 1]), *(with_wear_price(ranged, None, price) for price in (0, 0.5))]
    assert len({task_digest(task, "test") for task in tasks}) == len(tasks)
    assert task_digest(with_wear_price(site(0.5), None, 0), "test") == task_digest(site(0), "test")


@pytest.mark.parametrize("price", ["-0.1", "nan", "inf"])
def test_a_bad_price_is_refused_by_its_name(mmg, tmp_path, price):
    on_tasks = [("bench",), ("day", "paper"), ("dataset", "paper"), ("train", "paper", "--out", tmp_path)]
    for command in [*on_tasks, ("solve", DAY), ("voltage", DAY)]:
        result = mmg(*command, "--wear-per-kwh", price)
        assert result.exit_code == 2
        assert result.stderr.startswith("mmg: --wear-per-kwh must be a number from 0")
    with pytest.raises(InputError, match="wear_per_kwh"):
        evaluate("idle", wear_per_kwh=float(price))


def test_a_fixed_price_is_billed_alike_by_every_command(mmg, tmp_path):
    free = evaluate("random", days=1).means
    priced = evaluate("random", "paper-v1", days=1, wear_per_kwh=0.35).means
    billed = priced["objective"]
    assert priced["discharged_kwh"] > 0
    assert billed == close_to(priced["cost"] + 0.9 * priced["peak_kw"] + 0.35 * priced["discharged_kwh"])

    bench = "bench", "--policy", "random", "--days", 1, "--json", "--cache", tmp_path / "cache"
    for flags, objective in (((), free["objective"]), (("--wear-per-kwh", 0.35), billed)):
        assert json.loads(mmg(*bench, *flags).stdout)["policies"]["random"]["objective"] == close_to(objective)

    (tmp_path / "day.json").write_text(mmg("day", "paper", "--wear-per-kwh", 0.35).stdout)
    solve = "solve", tmp_path / "day.json", "--policy", "random", "--json"
    assert json.loads(mmg(*solve).stdout)["objective"] == close_to(billed)
    assert json.loads(mmg(*solve, "--wear-per-kwh", 0).stdout)["objective"] == close_to(free["objective"])


def test_a_dataset_recovers_its_price(mmg, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert mmg("dataset", "paper-v1", "--policy", "idle", "--days", 1, "--wear-per-kwh", 0.2).exit_code == 0
    env = minari.load_dataset("mmg/paper-v1-idle-v0").recover_environment()
    env.reset()
    assert env.unwrapped.day.wear_per_kwh == 0.2


def test_a_run_records_a_fixed_price_and_is_validated_at_it(mmg, runs, tmp_path):
    unfixed = json.loads((runs / "paper-v1" / "run.json").read_text())
    assert (unfixed["format"], "wear_per_kwh" in unfixed) == (2, False)

    command = "train", "paper-v1", *TINY, "--clone", "centralized", "--set", "clone_days=2", "--out", tmp_path
    assert "--wear-per-kwh 0.6" in mmg(*command, "--wear-per-kwh", 0.6).stdout
    run = read_record(tmp_path)
    assert (run.format, run.wear_per_kwh) == (3, 0.6)
    kept = next(each for each in run.validation if each.step == run.chosen_step)
    scored = evaluate(tmp_path, "paper-v1", split="validation", days=1, wear_per_kwh=0.6)
    assert scored.means["objective"] == close_to(kept.objective[0], 1e-5)

    (tmp_path / "run.json").write_text(run.model_copy(update={"finished": False}).model_dump_json())
    assert "differs in wear_per_kwh" in mmg(*command).stderr


@pytest.mark.parametrize("file", ["", "model.zip"])
@pytest.mark.parametrize(("own", "other"), [("paper", "paper-v1"), ("paper-v1", "paper")])
def test_a_policy_with_the_other_layout_is_refused_with_a_remedy_that_works(mmg, runs, own, other, file):
    policy = runs / own / file
    result = mmg("bench", other, "--policy", policy)
    assert result.exit_code == 2
    for task in (own, other):
        folder = runs / task
        size = resolving.read_run(folder)[1].shapes[0][0] if file else read_record(folder).layout[1]
        assert f"({size},)" in result.stderr
    assert "ends with `wear_per_kwh`" in result.stderr
    assert f"`{own} --wear-per-kwh X` scores it" in result.stderr
    assert mmg("bench", own, "--policy", policy, "--wear-per-kwh", 0.3, "--days", 1).exit_code == 0


@pytest.mark.parametrize("file", ["", "model.zip"])
@pytest.mark.parametrize(("own", "other"), [("paper", "paper-v1"), ("paper-v1", "paper")])
def test_on_a_day_file_a_policy_has_its_own_layout_unless_the_task_is_named(mmg, runs, tmp_path, own, other, file):
    policy = runs / own / file
    (tmp_path / "day.json").write_text(mmg("day", own, "--wear-per-kwh", 0.3).stdout)
    solve = "solve", tmp_path / "day.json", "--policy", policy, "--json"
    expected = evaluate(policy, own, days=1, wear_per_kwh=0.3).means["objective"]
    assert json.loads(mmg(*solve).stdout)["objective"] == close_to(expected)
    assert "ends with `wear_per_kwh`" in mmg(*solve, "--task", other).stderr


def test_the_wear_of_a_day_file_chooses_the_shipped_policy(mmg, tmp_path):
    for task in ("paper", "paper-v1", "dense-v1"):
        (tmp_path / "day.json").write_text(mmg("day", task).stdout)
        solved = json.loads(mmg("solve", tmp_path / "day.json", "--policy", "ppo", "--json").stdout)
        assert solved["objective"] == close_to(evaluate("ppo", task, days=1).means["objective"])


@pytest.mark.parametrize("task", ["paper-v1", "dense-v1"])
@pytest.mark.parametrize("wear_per_kwh", [0.15, 0.35, 0.6])
def test_the_shipped_policy_follows_the_wear_price(task, wear_per_kwh):
    assert evaluate("ppo", task, split="validation", days=10, wear_per_kwh=wear_per_kwh).score >= 0.93
