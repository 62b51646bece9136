"""A linear policy and its file, shared by train.py and drive.py. It needs only numpy."""

from pathlib import Path

import msgspec
import numpy as np

from protocol.learning import Interface


class Policy(msgspec.Struct):
    vehicle: str
    interface: Interface  # what the observations and actions mean
    weights: list[list[float]]  # a row for steering and one for pace; the last column is the bias

    def save(self, path: Path) -> None:
        path.write_bytes(msgspec.json.encode(self))

    @classmethod
    def load(cls, path: Path) -> "Policy":
        return msgspec.json.decode(path.read_bytes(), type=cls)


def act(weights: np.ndarray, observations: np.ndarray) -> np.ndarray:
    """For one car, or for many with weights of their own."""
    # Steering depends on which way the road bends, and pace only on how much.
    features = np.stack([observations, np.abs(observations)], axis=-2)
    return np.einsum("...ij,...ij->...i", weights[..., :-1], features) + weights[..., -1]
