"""Block orders: one price for a profile over several periods."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.curves import MAX_VOLUME
from markets.errors import InputError, unknown

PRICE_TOLERANCE = 1e-7
"""Per MWh: a block that misses its price by less is at the money."""


@dataclass(frozen=True)
class Block:
    """An order that is accepted in the same share in all its periods, or not at all.

    Attributes:
        price: Per MWh, on average over its volume. None for a buy that takes any price.
        quantity: MW in periods 1, 2, …; zero where it does not trade.
        min_ratio: The least share in which it can be accepted; 1 is all or nothing.
        parent: The name of a block whose accepted share this one's cannot exceed.
        group: Of the blocks with the same group, at most one is accepted.
    """

    name: str
    zone: str
    side: Literal["buy", "sell"]
    price: float | None
    quantity: Sequence[float]
    min_ratio: float = 1.0
    parent: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        try:
            quantity = tuple(np.asarray(self.quantity, float).reshape(len(self.quantity)).tolist())
        except (TypeError, ValueError):
            raise InputError(
                f"block {self.name!r}: quantity must list the MW of periods 1, 2, …"
            ) from None
        object.__setattr__(self, "quantity", quantity)
        priced = self.side == "buy" if self.price is None else math.isfinite(self.price)
        wrong = [megawatts for megawatts in quantity if not 0 <= megawatts <= MAX_VOLUME]
        rules = (
            (self.side in ("buy", "sell"), f"side must be buy or sell, not {self.side!r}"),
            (priced, f"price must be a number, not {self.price}"),
            (not wrong, f"quantity must be 0 to {MAX_VOLUME:g} MW, not {wrong and wrong[0]}"),
            (any(quantity), "it needs a quantity above 0 in some period"),
            (0 <= self.min_ratio <= 1, f"min_ratio must be 0 to 1, not {self.min_ratio}"),
        )
        if problems := [f"block {self.name!r}: {rule}" for kept, rule in rules if not kept]:
            raise InputError(*problems)


def family_faults(blocks: Sequence[Block]) -> list[tuple[str, str]]:
    """Names and causes: a name used twice, an unknown parent, or a block that can never run."""
    named = {block.name: block for block in blocks}
    counts = Counter(block.name for block in blocks)
    faults = [(name, f"{n} blocks have this name") for name, n in counts.items() if n > 1]
    for block in blocks:
        if block.parent is not None and block.parent not in named:
            faults.append((block.name, unknown("parent", block.parent, named)))
        seen, elder = set(), block
        while elder.parent in named and elder.parent not in seen:
            seen.add(elder.parent)
            elder = named[elder.parent]
            if elder is block:
                faults.append((block.name, "it is its own ancestor; take out one parent"))
            elif block.group is not None and elder.group == block.group:
                cause = f"it needs {elder.name!r}, which its group {block.group!r} excludes"
                faults.append((block.name, cause))
    return faults


@dataclass(frozen=True, eq=False)
class BlockBook:
    """Blocks as arrays. Money is per hour of a period.

    Attributes:
        zone: Positions among the auction's `zones` zones.
        sales: Block × period: MW sold at full acceptance; negative for a buy.
        parent, group: A position among the blocks and a group's number, or −1.
    """

    zones: int
    zone: Ints
    price: Floats
    sales: Floats
    min_ratio: Floats
    parent: Ints
    group: Ints

    @classmethod
    def of(cls, blocks: Sequence[Block], zones: tuple[str, ...], periods: int, cap: float) -> Self:
        """The arrays of `blocks`, in their order."""
        sales = np.zeros((len(blocks), periods))
        for row, block in zip(sales, blocks, strict=True):
            row[: len(block.quantity)] = block.quantity
            row *= 1 if block.side == "sell" else -1
        position = {block.name: index for index, block in enumerate(blocks)}
        groups = {b.group: index for index, b in enumerate(blocks) if b.group is not None}
        parents = [-1 if b.parent is None else position[b.parent] for b in blocks]
        return cls(
            zones=len(zones),
            zone=np.array([zones.index(block.zone) for block in blocks], np.int64),
            price=np.array([cap if b.price is None else b.price for b in blocks], float),
            sales=sales,
            min_ratio=np.array([block.min_ratio for block in blocks], float),
            parent=np.array(parents, np.int64),
            group=np.array([-1 if b.group is None else groups[b.group] for b in blocks], np.int64),
        )

    def __len__(self) -> int:
        return len(self.zone)

    @cached_property
    def volume(self) -> Floats:
        """Each block's MW, summed over its periods."""
        return np.abs(self.sales).sum(axis=1)

    @cached_property
    def is_sell(self) -> Bools:
        """Whether each block sells."""
        return self.sales.sum(axis=1) > 0

    @cached_property
    def cost(self) -> Floats:
        """What full acceptance takes from welfare; negative for a buy."""
        return self.price * self.sales.sum(axis=1)

    @cached_property
    def lineage(self) -> tuple[Ints, Ints]:
        """Pairs of a block and a member of its *family*: itself and its descendants."""
        heads, members = [np.arange(len(self))], [np.arange(len(self))]
        while (has_parent := self.parent[heads[-1]] >= 0).any():
            heads.append(self.parent[heads[-1][has_parent]])
            members.append(members[-1][has_parent])
        return np.concatenate(heads), np.concatenate(members)

    def family_sums(self, values: Floats) -> Floats:
        """For each block, the sum of `values` over its family."""
        heads, members = self.lineage
        return np.bincount(heads, values[members], len(self)).astype(float)

    def gains(self, prices: Floats) -> Floats:
        """Each block's surplus at full acceptance, at `prices` (period × zone)."""
        return ((prices.T[self.zone] - self.price[:, None]) * self.sales).sum(axis=1)

    def injection(self, shares: Floats) -> Floats:
        """Period × zone: the net MW that the blocks sell at these accepted `shares`."""
        totals = np.zeros((self.zones, self.sales.shape[1]))
        np.add.at(totals, self.zone, self.sales * shares[:, None])
        return totals.T

    def paradoxical(self, shares: Floats, prices: Floats) -> Bools:
        """The rejected blocks that would gain, unless their group or parent explains it."""
        taken = np.isin(self.group, self.group[(shares > 0) & (self.group >= 0)])
        missed = (shares == 0) & ~taken & (self.gains(prices) > PRICE_TOLERANCE * self.volume)
        heads, members = self.lineage
        missed[members[((shares == 0) & ~missed)[heads]]] = False
        return missed
