"""The interfaces: Gymnasium's single and vector envs, and stable-baselines3's."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given
from stable_baselines3.common import env_checker, env_util
from stable_baselines3.common.vec_env import VecMonitor

from mmg_env import ENV_IDS, InputError, get_task
from mmg_env.accounting import FIGURES
from mmg_env.sb3 import MultiMicrogridVecEnv
from support import CASES, EVERY_WAY, case, controls, days, play, random_actions, seeds

PAPER = "MultiMicrogrid-v0"
sources = days(wear=True).map(lambda day: {"day": day}) | seeds.map(lambda _: {"split": "validation"})


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list | tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("env_id", ENV_IDS.values())
@pytest.mark.parametrize("control", EVERY_WAY, ids=str)
def test_both_checkers_pass_without_a_warning(env_id, control):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*-v0 is out of date")
        check_env(gym.make(env_id, **control).unwrapped)
        env_checker.check_env(gym.make(env_id, **control))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@given(source=sources, control=controls, seed=seeds)
def test_the_vector_env_agrees_with_single_envs(mode, source, control, seed):
    ours = gym.make_vec(PAPER, 3, autoreset_mode=mode, **source, **control)
    theirs = gym.make_vec(PAPER, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **source, **control)
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=seed), theirs.reset(seed=seed))
    for step, actions in enumerate(random_actions(ours, seed, 55)):
        if step == 2:  # from here on the envs are out of step
            assert_same(*(env.reset(options={"reset_mask": np.array([False, True, False])}) for env in (ours, theirs)))
        assert_same(ours.step(actions), theirs.step(actions))


@given(sources, controls, seeds)
def test_the_stable_baselines3_env_agrees_with_single_envs(source, control, seed):
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours = MultiMicrogridVecEnv("paper", 2, **source, **control)
    theirs = DummyVecEnv([lambda: gym.make(PAPER, **source, **control)] * 2)
    assert ours.seed(seed) == theirs.seed(seed)
    assert_same(ours.reset(), theirs.reset())
    for actions in random_actions(ours, seed, 110).reshape(55, 2, *ours.action_space.shape):
        assert_same(ours.step(actions), theirs.step(actions))
        assert ours.reset_infos == theirs.reset_infos


@pytest.mark.parametrize("control", EVERY_WAY, ids=str)
def test_the_batched_envs_agree_with_single_ones_on_campus(control):
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours, theirs = (gym.make_vec(ENV_IDS["campus"], 2, mode, **control) for mode in (None, "sync"))
    our_stable = MultiMicrogridVecEnv("campus", 2, **control)
    their_stable = DummyVecEnv([lambda: gym.make(ENV_IDS["campus"], **control)] * 2)
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    assert our_stable.seed(1) == their_stable.seed(1)
    assert_same(our_stable.reset(), their_stable.reset())
    for actions in random_actions(ours, 0, 130):
        assert_same(ours.step(actions), theirs.step(actions))
        assert_same(our_stable.step(actions), their_stable.step(actions))


@given(sources, controls, seeds)
def test_a_seed_reproduces_and_reset_leaves_nothing_behind(source, control, seed):
    fresh, used = (gym.make(PAPER, **source, **control) for _ in range(2))
    used.reset(seed=seed + 1)
    steps = used.unwrapped.day.steps
    play(used, random_actions(used, seed + 1, 1 + seed % steps), seed + 1)
    actions = random_actions(fresh, seed, steps)
    assert_same(play(used, actions[:1], seed), play(fresh, actions[:1], seed))
    assert_same(used.unwrapped.power_kw, fresh.unwrapped.power_kw)
    assert_same(play(used, actions, seed), play(fresh, actions, seed))
    assert_same(used.reset(), fresh.reset())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@given(source=sources, control=controls, seed=seeds)
def test_a_copy_made_in_mid_day_goes_on_identically(clone, source, control, seed):
    keywords = source | control
    for env in (gym.make(PAPER, **keywords), gym.make_vec(PAPER, 2, **keywords)):
        env.reset(seed=seed)
        twin = None
        for step, action in enumerate(random_actions(env, seed, 40)):
            twin = clone(env) if step == 5 else twin
            result = env.step(action)
            if twin:
                assert_same(twin.step(action), result)
            if result[2] is True:
                begun = env.reset()
                if twin:
                    assert_same(twin.reset(), begun)


def test_a_day_is_the_same_whatever_the_batch():
    expected = get_task("dense").day("test", 5)
    single, vector = gym.make(ENV_IDS["dense"], split="test"), gym.make_vec(ENV_IDS["dense"], 3, split="test")
    stable = MultiMicrogridVecEnv("dense", 2, split="test")
    assert single.reset(options={"day_index": 5})[1] == {"day_index": 5}
    vector.reset(options={"day_index": [9, 5, 1]})
    stable.set_options([{}, {"day_index": 5}])
    stable.reset()
    assert single.unwrapped.day == vector.days[1] == stable.get_attr("day")[1] == expected
    index = single.reset(seed=3)[1]["day_index"]
    assert single.unwrapped.day == get_task("dense").day("test", index) != expected


def test_a_replayed_day_looks_as_it_does_in_its_task(tmp_path):
    drawn = gym.make(PAPER)
    actions = random_actions(drawn, 0, 24)
    result = play(drawn, actions)
    drawn.unwrapped.day.save(tmp_path / "day.json")
    assert_same(play(gym.make(PAPER, day=tmp_path / "day.json"), actions), result)


def test_the_day_ends_terminated_with_its_figures():
    env = gym.make("mmg_env:MultiMicrogrid-v0", day=str(CASES / "one-car.json"))
    env.reset()
    results = [env.step(np.zeros(1, np.float32)) for _ in range(4)]
    assert [result[2:4] for result in results] == [(False, False)] * 3 + [(True, False)]
    assert tuple(results[-1][4]) == FIGURES
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(1, np.float32))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda action: np.where(np.arange(5) == 3, np.nan, action), "NaN at index"),
        (lambda action: action[..., :4], "has the shape"),
        (lambda action: action[None], "has the shape"),
        (lambda action: 0.5, "has the shape"),
        (lambda action: None, "array of numbers"),
        (lambda action: [[1], [1, 2]], "array of numbers"),
    ],
)
def test_a_bad_action_raises_and_changes_nothing(spoil, message):
    stable = MultiMicrogridVecEnv("paper", 2)
    for env, shape in ((gym.make(PAPER).unwrapped, (5,)), (gym.make_vec(PAPER, 2), (2, 5)), (stable, (2, 5))):
        env.reset()
        action = np.full(shape, 0.5)
        for _ in range(8):
            env.step(action)
        twin = copy.deepcopy(env)
        with pytest.raises(InputError, match=message):
            env.step(spoil(action))
        assert_same(env.step(action), twin.step(action))


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"contol": "fleet"}, TypeError, "unknown keyword 'contol'. Did you mean 'control'"),
        ({"control": "cars"}, InputError, "unknown control 'cars'"),
        ({"allocator": "gentl"}, InputError, "Did you mean 'gentle'"),
        ({"split": "eval"}, InputError, "unknown split"),
        ({"day": 3}, InputError, "day must be a Day or the path"),
    ],
)
def test_a_bad_keyword_is_named(keywords, error, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(error, match=message):
            make(PAPER, **keywords)


def test_a_misspelt_reset_option_is_not_ignored():
    with pytest.raises(InputError, match="Did you mean 'day_index'"):
        gym.make(PAPER).reset(options={"day_idx": 3})


def test_without_autoreset_an_ended_day_must_be_reset():
    env = gym.make_vec(PAPER, 2, day=case("one-car"), autoreset_mode=AutoresetMode.DISABLED)
    env.reset()
    for _ in range(4):
        env.step(np.zeros((2, 1)))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 1)))


def test_stable_baselines3s_own_helpers_work():
    for env in (env_util.make_vec_env(PAPER, 2), VecMonitor(MultiMicrogridVecEnv("paper", 2, "rgb_array"))):
        env.reset()
        infos = [env.step(np.zeros((2, 5)))[3] for _ in range(24)][-1]
        assert infos[0]["episode"]["l"] == 24
        assert not infos[0]["TimeLimit.truncated"]
        assert env.render().ndim == 3


def test_text_rendering_shows_the_day_so_far():
    env = gym.make(PAPER, day=case("one-car"), render_mode="ansi")
    play(env, [[1.0], [-1.0]])
    lines = [line.split() for line in env.render().splitlines()]
    assert lines[1:3] == [["12:00", "0.5000", "13.0", "9.0"], ["13:00", "0.8000", "17.0", "6.0"]]
    assert " ".join(lines[3]) == "step 2 of 4, peak so far 17.0 kW"


def test_pictures_keep_their_size_and_show_nothing_of_an_earlier_day():
    env = gym.make(PAPER, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    play(env, np.ones((24, 5)))
    last = env.render()
    assert (first.shape, first.dtype) == (last.shape, np.uint8) == ((640, 800, 3), np.uint8)
    assert not np.array_equal(first, last)
    env.reset(seed=0)
    assert np.array_equal(first, env.render())


def summed_play(env_id, control):
    env = gym.make(env_id, split="test", control=control)
    steps = env.unwrapped._simulator.template.steps
    actions = np.sin(np.arange(steps * env.action_space.shape[0])).reshape(steps, -1)
    observations, rewards, _ = play(env, actions, seed=1)
    return observations.sum(dtype=np.float64), rewards.sum()


@pytest.mark.parametrize(
    ("env_id", "control", "sums"),
    [
        ("MultiMicrogrid-v0", "fleet", (388.765, -0.379048)),
        ("MultiMicrogrid-v0", "price", (393.068, -0.872914)),
        ("MultiMicrogridDense-v0", "fleet", (448.710, -0.241813)),
        ("MultiMicrogridDense-v0", "price", (463.891, -0.855609)),
        ("MultiMicrogridMarket-v0", "fleet", (1727.346, -22.521232)),
        ("MultiMicrogridMarket-v0", "price", (1764.258, -36.532729)),
        ("MultiMicrogridCity-v0", "fleet", (3357.971, -2.083536)),
        ("MultiMicrogridCity-v0", "price", (3317.043, -1.153498)),
        ("MultiMicrogrid-v1", "fleet", (401.013, -3.002189)),
        ("MultiMicrogrid-v1", "price", (405.258, -3.734128)),
        ("MultiMicrogridDense-v1", "fleet", (461.131, -2.958520)),
        ("MultiMicrogridDense-v1", "price", (474.405, -3.491684)),
    ],
)
def test_observations_and_rewards_never_change(env_id, control, sums):
    """If this fails, the change needs a new env version beside the old one."""
    assert summed_play(env_id, control) == pytest.approx(sums, rel=1e-5, abs=1e-5)
