"""A trained policy as plain arrays: it runs without torch, and loads without pickle."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmg_env import InputError
from mmg_env.support.arrays import Observations

_FUNCTIONS: dict[str, Any] = {
    "tanh": np.tanh,
    "relu": lambda signal: np.maximum(signal, 0),
    "clip": lambda signal: signal.clip(-1, 1),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Linear layers with one function between them, and another that brings the last into the box."""

    weights: tuple[np.ndarray, ...]  # each (outputs, inputs)
    biases: tuple[np.ndarray, ...]  # each (outputs,)
    between: str = "tanh"
    last: str = "clip"

    def __call__(self, observation: Observations) -> np.ndarray:
        signal = observation
        for weight, bias in zip(self.weights[:-1], self.biases, strict=False):
            signal = _FUNCTIONS[self.between](signal @ weight.T + bias)
        return _FUNCTIONS[self.last](signal @ self.weights[-1].T + self.biases[-1])

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the observation and of the action."""
        return self.weights[0].shape[1:], self.biases[-1].shape

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {f"weight_{index}": weight for index, weight in enumerate(self.weights)}
        arrays |= {f"bias_{index}": bias for index, bias in enumerate(self.biases)}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays, between=self.between, last=self.last)
        return content.getvalue()

    @staticmethod
    def load(path: Path) -> "Network":
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                layers = range(sum(name.startswith("weight_") for name in arrays.files))
                weights, biases = (tuple(arrays[f"{kind}_{n}"] for n in layers) for kind in ("weight", "bias"))
                functions = {name: str(arrays[name]) for name in ("between", "last") if name in arrays.files}
            network = Network(weights, biases, **functions)
            if not np.isfinite(network(np.ones(network.shapes[0], np.float32))).all():
                raise ValueError("they are not finite")
        except (OSError, ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: the weights are missing or damaged ({error}). Train the policy again.") from None
        return network
