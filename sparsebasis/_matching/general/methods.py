"""From a method's name to its kernels."""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, frozen, unset
from sparsebasis._core.pattern import Pattern, line_count, pattern, transpose
from sparsebasis._core.team import Team
from sparsebasis._matching.general import direct, exact, exact_searches
from sparsebasis._matching.general.iterative import iterate
from sparsebasis._matching.general.iterative_deep import iterate_deep
from sparsebasis._matching.options import Method

_SEARCHES = {
    "direct-augmenting": exact_searches.direct_augmenting,
    "direct-increasing": exact_searches.direct_increasing,
    "iterative-exact": exact_searches.iterative_exact,
}


def team_for(method: Method) -> Team:
    return Team(method.workers if method.name in ("exact", "iterative") else 1)


def match_graph(
    graph: Pattern, keys: Array, mate: Array, start: bool, method: Method, team: Team, control: Control
) -> None:
    """Improve `mate` in place. With `start`, methods that can use one begin with a cardinality matching."""
    control.begin("matching")
    if method.name == "exact":
        exact.improve(graph, keys, mate, team, control)
    elif method.name == "direct":
        direct.direct(graph, keys, mate, method.k, control)
    elif method.name == "iterative":
        done = iterate(graph, keys, mate, min(method.k, 2), start, team, control)
        if not (done and (method.k <= 2 or iterate_deep(graph, keys, mate, method.k, control))):
            exact.improve(graph, keys, mate, team, control)  # which leaves no improving path of any length
    else:
        _SEARCHES[method.name](graph, keys, mate, control)


def match_sides(
    columns: Pattern, m: int, col_keys: Array | None, row_keys: Array | None, method: Method, control: Control
) -> tuple[Array, Array]:
    """col_mate and row_mate, by a method that is not the default.

    A path compares keys of one side only, so the two sides' keys need not be on one scale.
    """
    rows, n = transpose(columns, m), line_count(columns)
    col_keys, row_keys = (
        np.zeros(size, np.int64) if keys is None else keys for keys, size in ((col_keys, n), (row_keys, m))
    )
    if method.name == "direct":
        return direct.direct_bipartite(columns, rows, col_keys, row_keys, method.k, control)
    if m + n >= 2**31:
        raise ValueError(
            f"method={method.name!r} takes fewer than 2^31 rows and columns together; use 'exact'"
        )
    graph = pattern(
        np.r_[columns.indptr, rows.indptr[1:] + len(rows.indices)], np.r_[columns.indices + n, rows.indices]
    )
    mate = unset(m + n)
    with team_for(method) as team:
        match_graph(graph, frozen(np.r_[col_keys, row_keys], np.int64), mate, True, method, team, control)
    return np.where(mate[:n] >= 0, mate[:n] - n, mate[:n]), mate[n:].copy()
