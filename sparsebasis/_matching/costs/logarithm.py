"""-log |x|, in a loop that the compiler vectorizes. NumPy's would take most of an easy matching's time."""

import math

import numpy as np

from sparsebasis._core.jit import Array, frozen, kernel

_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_SERIES = tuple(
    2 / k for k in range(21, 0, -2)
)  # of 2 atanh(s) / s in s^2; for |s| < 0.172, exact to round-off
_LOG_TWO, _TINY = math.log(2), 2.0**-1022


@kernel
def _fill(values: Array, costs: Array) -> None:
    for p in range(len(values)):
        size = abs(values[p])
        bits = np.float64(size * (2.0**64 if size < _TINY else 1.0)).view(np.int64)
        exponent = (bits - _ROOT_HALF) >> 52
        fraction = np.int64(bits - (exponent << 52)).view(np.float64)  # within a factor sqrt(2) of 1
        s, total = (fraction - 1) / (fraction + 1), 0.0
        for k in range(len(_SERIES)):
            total = total * (s * s) + _SERIES[k]
        costs[p] = ((64.0 if size < _TINY else 0.0) - np.int32(exponent)) * _LOG_TWO - s * total


def negative_logs(values: Array) -> Array:
    """For finite values, none of them zero."""
    if values.dtype.kind == "c":
        with np.errstate(over="ignore"):
            sizes = abs(values.astype(complex, copy=False))
        huge = np.isinf(sizes)
        sizes[huge] = abs(values[huge] / 2)
        return np.asarray(negative_logs(sizes) - _LOG_TWO * huge)
    _fill(frozen(values, np.float64), costs := np.empty(len(values)))
    return costs
