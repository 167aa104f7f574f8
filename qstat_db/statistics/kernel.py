"""How we compile inner loops, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Numbers = NDArray[Any]  # whole, or of either precision
Flags = NDArray[np.bool_]
# People by permutations, 1 for a case: inner loops run across permutations, and so vectorise.
Labels = NDArray[np.uint8]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile to machine code that releases the GIL, and keep the code for the next process."""
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:  # no folder that we may write: compile each time
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@kernel
def warm_up() -> None:
    """The first kernel to be called waits half a second for Numba. Call this while waiting for the database."""
