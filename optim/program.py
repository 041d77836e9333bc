"""A linear or mixed-integer programme as matrices, and how hard to work on one."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """Which solver to use, and when it stops.

    Attributes:
        gap: Relative gap at which a solution counts as optimal.
        time_limit: Seconds for one solve. A result that hits it depends on the machine.
        node_limit: Branch-and-bound nodes for one solve: a limit that repeats exactly.
        solver: "highs", or the name of any solver that Pyomo can reach.
        threads: More than one may make results differ from run to run.
        settings: Further options under the solver's own names.
        hints: Options of HiGHS that only tune its speed. One that it lacks is passed over.
    """

    gap: float = 1e-4
    time_limit: float | None = None
    node_limit: int | None = None
    solver: str = "highs"
    threads: int = 1
    settings: dict[str, Any] | None = None
    hints: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        problems = []
        if not 0 <= self.gap <= 1:
            problems.append(f"gap must be a share from 0 to 1 (0.001 is 0.1%), not {self.gap}")
        if self.time_limit is not None and not self.time_limit >= 0:
            problems.append(f"time_limit must be 0 seconds or more, not {self.time_limit}")
        if self.node_limit is not None and not self.node_limit >= 0:
            problems.append(f"node_limit must be 0 or more, not {self.node_limit}")
        if self.threads < 1:
            problems.append(f"threads must be 1 or more, not {self.threads}")
        if problems:
            raise InputError(*problems)


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise `cost·x + offset` under `row_lower ≤ matrix·x ≤ row_upper`, `lower ≤ x ≤ upper`.

    `matrix` is a SciPy CSR array. Build one with `Program.of`.
    """

    cost: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    maximise: bool = False
    offset: float = 0.0

    @classmethod
    def of(
        cls,
        cost: ArrayLike,
        matrix: Any,
        *,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        maximise: bool = False,
        offset: float = 0.0,
    ) -> Self:
        """Take a dense or sparse `matrix`; a single number holds for every row or column."""
        from scipy.sparse import csr_array

        sparse = csr_array(matrix, dtype=float, copy=True)
        sparse.sum_duplicates()
        rows, columns = sparse.shape
        return cls(
            spread(cost, columns),
            sparse,
            spread(row_lower, rows),
            spread(row_upper, rows),
            spread(lower, columns),
            spread(upper, columns),
            spread(integer, columns) != 0,
            maximise,
            offset,
        )


def spread(values: ArrayLike, size: int) -> Floats:
    """A fresh array of `size` floats, from as many or from one."""
    return np.broadcast_to(np.asarray(values, dtype=float), size).copy()
