"""How the kernels that only other kernels call are compiled. Python must not call them.

Wrappers for Python, and reference counts where nothing is allocated, would take longer to
compile than the functions themselves. Each level of calls also optimises all below it again,
so a large function with one caller is `merged` into it.

Numba renews a cache when the cached function's own file changes, not when a callee's does.
"""

from typing import cast

import numpy as np
from numba import njit

_OPTIONS: dict = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}

inner = njit(_nrt=False, **_OPTIONS)
allocating = njit(_nrt=True, cache=True, **_OPTIONS)
merged = njit(inline="always")

ZERO = cast(int, np.int64(0))
"""In place of 0 and other literals: Numba compiles a function anew for each that it is given."""
