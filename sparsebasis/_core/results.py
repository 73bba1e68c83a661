"""What all result classes share."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.names import Named


def _same(left: Any, right: Any) -> bool:
    if left is None or right is None:
        return left is right
    if sp.issparse(left):
        return left.shape == right.shape and (left != right).nnz == 0
    return bool(np.array_equal(left, right) if isinstance(left, np.ndarray) else left == right)


class Result(Named):
    """A short repr, and equality that understands arrays."""

    _shown: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        """Pickles name the public class, so they outlive a move of its file. A user's subclass stays put."""
        if cls.__module__.startswith("sparsebasis._"):
            cls.__module__ = "sparsebasis"

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._shown)
        return f"{type(self).__name__}({shown})"

    def __eq__(self: Any, other: object) -> bool:
        names = [field.name for field in dataclasses.fields(self) if field.compare]
        return type(self) is type(other) and all(_same(getattr(self, n), getattr(other, n)) for n in names)


class RankWarning(UserWarning):
    """The rank is a judgement, or a result that rests on it has failed its last check.

    The message says which, and what may help: ``equilibrate=True``, doubles, or another ``rtol``.

    Examples
    --------
    To make an unclear rank an error:

    >>> import warnings, sparsebasis as sb
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sb.RankWarning)
    ...     sb.matrix_rank([[1, 0], [0, 1e-3]])
    2
    """


class ScalingWarning(UserWarning):
    """Rank was lost only because some rows or columns are small beside others.

    The rank is still the documented one. ``equilibrate=True`` keeps those directions, which is right for
    mixed units, and wrong if the small entries are round-off.

    Examples
    --------
    >>> import warnings, sparsebasis as sb
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", sb.ScalingWarning)
    ...     sb.matrix_rank([[1e20, 0], [0, 1]]), sb.matrix_rank([[1e20, 0], [0, 1]], equilibrate=True)
    (1, 2)
    """


class WeightWarning(UserWarning):
    """A basis is sound, but is not the heaviest under the weights that were given, or may not be.

    Examples
    --------
    To make that an error:

    >>> import warnings, sparsebasis as sb
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sb.WeightWarning)
    ...     sb.column_basis([[1, 1]], weights=[1, 2]).columns
    array([1])
    """
