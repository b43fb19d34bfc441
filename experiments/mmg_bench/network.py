"""A trained policy as plain arrays: it runs without torch, and loads without pickle."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmg_env import InputError
from mmg_env.arrays import Observations


@dataclass(frozen=True, eq=False)
class Network:
    """Linear layers with tanh between them. The output is the policy's mean action, clipped to the box."""

    weights: tuple[np.ndarray, ...]  # each (outputs, inputs)
    biases: tuple[np.ndarray, ...]  # each (outputs,)

    def __call__(self, observation: Observations) -> np.ndarray:
        signal = observation
        for weight, bias in zip(self.weights[:-1], self.biases, strict=False):
            signal = np.tanh(signal @ weight.T + bias)
        return (signal @ self.weights[-1].T + self.biases[-1]).clip(-1, 1)

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the observation and of the action."""
        return self.weights[0].shape[1:], self.biases[-1].shape

    @staticmethod
    def from_ppo(model: Any) -> "Network":
        layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
        return Network(
            tuple(layer.weight.detach().numpy().copy() for layer in layers),
            tuple(layer.bias.detach().numpy().copy() for layer in layers),
        )

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {f"weight_{index}": weight for index, weight in enumerate(self.weights)}
        arrays |= {f"bias_{index}": bias for index, bias in enumerate(self.biases)}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        return content.getvalue()

    @staticmethod
    def load(path: Path) -> "Network":
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                layers = range(len(arrays.files) // 2)
                network = Network(*(tuple(arrays[f"{kind}_{n}"] for n in layers) for kind in ("weight", "bias")))
            network(np.zeros(network.shapes[0], np.float32))
        except (OSError, ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: the weights are missing or damaged ({error}). Train the policy again.") from None
        return network
