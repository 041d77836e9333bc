"""Random streams that depend on a seed and a name, and on nothing else."""

import hashlib

import numpy as np

from markets.arrays import Floats


def stream(seed: int, *names: str) -> np.random.Generator:
    """The stream of `names`. Adding or reordering agents leaves the others' streams unchanged."""
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def correlated(noise: Floats, memory: float) -> Floats:
    """Standard normal `noise`, made to correlate over `memory` steps along its first axis."""
    keep = np.exp(-1 / memory)
    result = noise * np.sqrt(1 - keep**2)
    result[0] = noise[0]
    # The recursion x[t] += keep·x[t − 1], in doubling strides.
    stride = 1
    while stride < len(result):
        result[stride:] += keep**stride * result[:-stride]
        stride *= 2
    return result
