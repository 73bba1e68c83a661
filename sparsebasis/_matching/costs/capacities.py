"""From an assignment with capacities to a flow, and from its prices back to duals."""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import degrees, owners
from sparsebasis._matching.bipartite.network import new_network
from sparsebasis._matching.costs.flows import cheapest_flow
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs


def cheapest_pairs(
    costs: Costs, capacities: list[Array], count: int | None, schedule: AuctionSchedule, control: Control
) -> tuple[Array, Array, Array]:
    """The places of the cheapest `count` pairs, or of any number if that is None; and the duals."""
    (m, n), rows, columns = map(len, capacities), owners(costs.lines), costs.lines.indices
    if not len(rows):
        return rows, np.zeros(m, costs.values.dtype), np.zeros(n, costs.values.dtype)
    source, sink = m + n, m + n + (count is not None)
    # A line that cannot use all its capacity keeps one free edge, and so the highest dual.
    most = np.minimum(
        np.r_[tuple(capacities)], np.r_[degrees(costs.lines), np.bincount(columns, minlength=n)] + 1
    )
    excess, free = np.zeros(m + n + 2, np.int64), most.copy()
    for side, hub, sign in (slice(0, m), source, 1), (slice(m, m + n), sink, -1):
        if most[side].sum() == count:  # every line is full, so the hub has no choice to make
            excess[side], free[side] = sign * most[side], 0
        else:
            excess[hub] += sign * (count or 0)
    lines = np.repeat(np.arange(m + n), free)
    tails, heads = (
        np.r_[rows, np.where(lines < m, source, lines)],
        np.r_[columns + np.int64(m), np.where(lines < m, lines, sink)],
    )
    network, start = new_network(tails, heads, m + n + 2), np.zeros(m + n + 2)
    filled = np.flatnonzero(degrees(costs.lines))
    start[filled] = np.minimum.reduceat(costs.values, costs.lines.indptr[filled])
    start[source] = 0 if count is None else start[:m].min()
    price = cheapest_flow(network, costs, excess, start, schedule, control)
    row_price, col_price = price[:m], price[m : m + n]
    top = price[source] if count is None or free[:m].any() else row_price.max()
    bottom = price[sink] if count is None or free[m:].any() else col_price.min()
    places = np.flatnonzero(network.used()[: len(rows)])
    return places, np.minimum(row_price, top) - bottom, bottom - np.maximum(col_price, bottom)
