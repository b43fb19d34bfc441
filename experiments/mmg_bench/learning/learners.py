"""A stable-baselines3 model: build it, take its policy out, and put it down and pick it up without pickle."""

import io
import math
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.noise import NormalActionNoise

from mmg_bench.learning.env import TrainingEnv
from mmg_bench.learning.settings import Settings
from mmg_bench.policies.mlp import Network
from mmg_bench.policies.run_folder import Run

_LAST_RATE_SHARE = 0.02
_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones")


def new_model(run: Run, settings: Settings, env: TrainingEnv, day_steps: int, seed: int) -> Any:
    keywords = settings.model_dump(exclude=set(Settings.model_fields))
    policy: dict[str, Any] = {"net_arch": settings.hidden}
    policy["activation_fn"] = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[settings.activation]
    if run.algo == "ppo":
        keywords["n_steps"], policy["log_std_init"] = day_steps, math.log(settings.noise)
    else:
        keywords["learning_starts"] = env.num_envs * day_steps
    if run.algo == "td3":
        spread = np.full(env.action_space.shape or (), settings.noise)
        keywords |= {"action_noise": NormalActionNoise(0 * spread, spread), "target_policy_noise": settings.noise / 2}
    model = getattr(stable_baselines3, run.algo.upper())(
        "MlpPolicy",
        env,
        learning_rate=settings.learning_rate,
        policy_kwargs=policy,
        seed=seed,
        device="cpu",
        **keywords,
    )
    # Over the whole run. stable-baselines3's own measure of progress would begin anew with each leg.
    samples = run.steps * env.num_envs / settings.n_envs
    model.lr_schedule = lambda _: settings.learning_rate * max(1 - model.num_timesteps / samples, _LAST_RATE_SHARE)
    model.mmg_env_keywords = run.keywords | {"agents": run.agents}
    return model


def mean_action(model: Any) -> torch.nn.Sequential:
    """The layers from an observation to the action without noise, before it is brought into the box."""
    if isinstance(model, stable_baselines3.PPO):
        return torch.nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)
    if isinstance(model, stable_baselines3.SAC):
        return torch.nn.Sequential(*model.actor.latent_pi, model.actor.mu)
    return model.actor.mu[:-1]


def network_of(model: Any, settings: Settings) -> Network:
    layers = [layer for layer in mean_action(model) if isinstance(layer, torch.nn.Linear)]
    weights, biases = (
        tuple(getattr(each, part).detach().numpy().copy() for each in layers) for part in ("weight", "bias")
    )
    return Network(weights, biases, settings.activation, "clip" if isinstance(model, stable_baselines3.PPO) else "tanh")


def model_bytes(model: Any) -> bytes:
    content = io.BytesIO()
    # `load` makes these anew from the settings.
    model.save(content, exclude=["lr_schedule", "replay_buffer_class", "replay_buffer_kwargs"])
    return content.getvalue()


def state_bytes(model: Any) -> bytes:
    """All that further training needs, as tensors and numbers."""
    state = {"parameters": model.get_parameters(), "counts": (model.num_timesteps, model._n_updates)}
    if getattr(model, "log_ent_coef", None) is not None:
        state["log_ent_coef"] = model.log_ent_coef.detach()
    if replay := getattr(model, "replay_buffer", None):
        state["replay"] = {name: torch.from_numpy(getattr(replay, name)[: replay.size()]) for name in _REPLAY_ARRAYS}
        state["replay_place"] = replay.pos, replay.full
    content = io.BytesIO()
    torch.save(state, content)
    return content.getvalue()


def restore(model: Any, content: bytes) -> None:
    state = torch.load(io.BytesIO(content), weights_only=True)
    model.set_parameters(state["parameters"], device="cpu")
    model.num_timesteps, model._n_updates = state["counts"]
    if "log_ent_coef" in state:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    if "replay" in state:
        model.replay_buffer.pos, model.replay_buffer.full = state["replay_place"]
        for name, values in state["replay"].items():
            getattr(model.replay_buffer, name)[: len(values)] = values.numpy()
