"""Columns of names, held as positions in a short list."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from markets.arrays import Ints


class Labels(NamedTuple):
    """A column of names as positions in `names`; −1 is none."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, names: Iterable[str]) -> "Labels":
        """A row for each of `names`."""
        position: dict[str, int] = {}
        codes = [position.setdefault(name, len(position)) for name in names]
        return cls(np.array(codes, np.int64), tuple(position))

    @classmethod
    def concat(cls, parts: Sequence[tuple[Ints, tuple[str, ...]]]) -> "Labels":
        """The rows of all `parts`, with one list of names."""
        codes = np.concatenate([codes for codes, _ in parts])
        if all(names == parts[0][1] for _, names in parts):
            return cls(codes, parts[0][1])
        position: dict[str, int] = {}
        lookup: list[int] = []
        offsets = []
        for _, names in parts:
            lookup.append(-1)
            offsets.append(len(lookup))
            lookup += [position.setdefault(name, len(position)) for name in names]
        codes += np.repeat(offsets, [len(codes) for codes, _ in parts])
        return cls(np.array(lookup, np.int64)[codes], tuple(position))
