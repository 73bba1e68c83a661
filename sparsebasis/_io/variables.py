"""Choosing among the arrays of a file that holds several."""

from collections.abc import Mapping

from sparsebasis._io.request import Request
from sparsebasis._io.text import shown

_MOST_LISTED = 20


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def pick(shapes: Mapping[str, tuple[int, ...]], request: Request, skipped: bool = False) -> str:
    """The named array; or else the SuiteSparse problem's, or the only one of the kind wanted.

    `skipped` says that the file also has objects, which may hold what is wanted.
    """
    objects = "; objects cannot be read, so save their numbers as plain arrays" * skipped
    if request.variable is not None:
        if request.variable not in shapes:
            raise ValueError(
                f"it holds no numeric variable {request.variable!r}; "
                f"it has {_listed([*shapes]) or 'none'}{objects}"
            )
        return request.variable
    fitting = [
        name for name, shape in shapes.items() if sum(size > 1 for size in shape) == 2 - request.vector
    ]
    names = (
        [name for name in request.preferred if name in fitting][:1]
        or [name for name in shapes if name == ("Problem.b" if request.vector else "Problem.A")]
        or [name for name in fitting if not {"{", "("} & set(name)]  # outside cells and arrays of structs
        or fitting
    )
    if not names and shapes and skipped:
        kind = "vector" if request.vector else "matrix"
        raise ValueError(
            f"it holds no {kind}, only {_listed([*shapes])}{objects}, or choose with the option variable"
        )
    if len(names := names or [*shapes]) != 1:
        raise ValueError(
            f"it holds several arrays ({_listed(names)}); choose with the option variable"
            if names
            else f"it holds no numeric array{objects}"
        )
    return names[0]
