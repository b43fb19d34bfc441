import gymnasium as gym
import numpy as np
import pytest

from mmg_env.core.observe import entries
from mmg_env.sb3 import MultiMicrogridVecEnv
from support import EVERY_WAY, ROOT, case, close_to


@pytest.mark.parametrize("keywords", EVERY_WAY, ids=str)
def test_every_entry_has_a_name_of_its_own(keywords):
    env = gym.make("MultiMicrogridMarket-v0", **keywords).unwrapped
    names = env.observation_names
    assert len(set(names)) == len(names) == env.observation_space.shape[0]
    assert gym.make_vec("MultiMicrogridMarket-v0", 2, **keywords).unwrapped.observation_names == names
    assert MultiMicrogridVecEnv("market", 2, **keywords).observation_names == names


@pytest.mark.parametrize("observation", ["standard", "lookahead"])
def test_names_stand_over_their_values(observation):
    env = gym.make("MultiMicrogrid-v0", day=case("one-car"), control="vehicle", observation=observation).unwrapped
    env.reset()
    named = dict(zip(env.observation_names, env.step([1.0])[0], strict=True))
    expected = {"price_now": 1, "net_load_now": 1, "peak": 13 / 33, "MG1.line_room": 1, "MG1.mean_stay": 3 / 4}
    expected |= {"MG1.spare_energy": 3 / 43, "car_0.plugged": 1, "car_0.energy": 9 / 12, "car_0.required": 6 / 12}
    if observation == "standard":
        expected |= {"step_0": 0, "step_1": 1}
    else:
        expected |= {"time": -0.5, "time_sin": 1, "MG1.load_forecast": 0.5, "MG1.line.import_highest": -1}
    assert {name: named[name] for name in expected} == close_to(expected)


def test_a_microgrids_own_entries_are_those_with_its_name():
    env = gym.make("MultiMicrogrid-v0", observation="lookahead").unwrapped
    names = np.array(env.observation_names)
    for microgrid, own in zip(env.site.names, env.own_entries, strict=True):
        assert {name.partition(".")[0] for name in names[own] if "." in name} == {"transformer", microgrid}


def table_of(groups):
    def shown(names):
        return ", ".join(f"`{name}`" for name in names) if len(names) <= 4 else f"`{names[0]}` to `{names[-1]}`"

    rows = [f"| {len(group.names)} | {shown(group.names)} | {group.meaning} |" for group in groups]
    return "\n".join(["| size | names | meaning |", "|--:|---|---|", *rows])


DOCUMENTED = {
    "shared": (*entries.WINDOWS, *entries.SITE),
    "microgrid": entries.MICROGRID,
    "car": entries.CAR,
    "full bill": entries.FULL_BILL,
    "own full bill": entries.OWN_FULL_BILL,
    "wear": entries.WEAR,
    "lookahead": (*entries.CLOCK, *entries.PRICE_LEVEL, *entries.OWN_FORECASTS),
    "branch": entries.BRANCH,
}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docs_tables_are_made_from_the_names(name):
    table = table_of(DOCUMENTED[name])
    assert table in (ROOT / "docs" / "envs.md").read_text(), f"docs/envs.md should hold:\n{table}"
