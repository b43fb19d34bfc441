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

Shapes = tuple[tuple[int, ...], tuple[int, ...]]  # of an observation and of an action

_FUNCTIONS: dict[str, Any] = {
    "tanh": np.tanh,
    "relu": lambda signal: np.maximum(signal, 0),
    "clip": lambda signal: signal.clip(-1, 1),
}


@dataclass(frozen=True, eq=False)
class Mlp:
    """A multilayer perceptron: `x = between(W x + b)` for each hidden layer, then `action = last(W x + b)`.

    Attributes:
        weights: Each layer's `W`: (outputs, inputs).
        biases: Each layer's `b`: (outputs,).
        between: The activation, `tanh` or `relu`.
        last: What brings the output into [-1, 1], `clip` or `tanh`.
    """

    weights: tuple[np.ndarray, ...]
    biases: tuple[np.ndarray, ...]
    between: str = "tanh"
    last: str = "clip"

    def __call__(self, observation: Observations) -> np.ndarray:
        """Act.

        Args:
            observation: One, (inputs,), or a batch, (rows, inputs).

        Returns:
            The action, (outputs,) or (rows, outputs).
        """
        signal = observation
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = _FUNCTIONS[self.between](signal @ weight.T + bias)
        return _FUNCTIONS[self.last](signal @ self.weights[-1].T + self.biases[-1])

    @property
    def shapes(self) -> Shapes:
        """Of the observation and of the action."""
        return self.weights[0].shape[1:], self.biases[-1].shape

    def to_bytes(self) -> bytes:
        """The content of a `policy.npz`."""
        arrays: dict[str, Any] = {f"weight_{index}": weight for index, weight in enumerate(self.weights)}
        arrays |= {f"bias_{index}": bias for index, bias in enumerate(self.biases)}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays, between=self.between, last=self.last)
        return content.getvalue()

    @staticmethod
    def load(path: Path) -> "Mlp":
        """Read a `policy.npz`, and try it on one observation.

        Args:
            path: The file.

        Returns:
            The MLP.

        Raises:
            InputError: If the file is missing or damaged, or the action is not finite.
        """
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                layers = range(sum(name.startswith("weight_") for name in arrays.files))
                weights = tuple(arrays[f"weight_{layer}"] for layer in layers)
                biases = tuple(arrays[f"bias_{layer}"] for layer in layers)
                functions = {name: str(arrays[name]) for name in ("between", "last") if name in arrays.files}
            mlp = Mlp(weights, biases, **functions)
            if not np.isfinite(mlp(np.ones(mlp.shapes[0], np.float32))).all():
                raise ValueError("they are not finite")
        except (OSError, ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: the weights are missing or damaged ({error}). Train the policy again.") from None
        return mlp
