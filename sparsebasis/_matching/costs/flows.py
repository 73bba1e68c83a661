"""Assignment with capacities, as a flow of least cost: an auction for the prices, and then shortest paths.

Rows draw their units from one hub, and columns pass them to another, over as many free edges as their
capacities. The certificate: no node has an excess, and no open entry from x to y has a negative reduced cost,
cost + price[y] - price[x]. Prices only rise.

In the auction (epsilon-relaxation; Bertsekas, 1986), each node keeps its open entries in a heap, by cost plus
the price at the far end when that was last seen. So a node with many partners pays only their logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control, check_stop, tick
from sparsebasis._core.heap import Heap, delay, pop, push
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step, suited, wide
from sparsebasis._core.pattern import Pattern, line_count, positions
from sparsebasis._matching.bipartite.network import Network, turn
from sparsebasis._matching.costs.numbers import BLUR
from sparsebasis._matching.costs.paths import Search, new_search
from sparsebasis._matching.costs.schedule import STRAGGLERS, AuctionSchedule, Phase
from sparsebasis._matching.costs.sides import Costs

_BID_WORK = 16  # a bid counts as reading so many entries


class Market(NamedTuple):
    network: Network
    cost: Array  # by entry; the twin's is its negative
    price: Array
    excess: Array


@step
def _own_heap(lines: Pattern, heaps: Heap, x: Any) -> Heap:
    start = lines.indptr[at(x)]
    return Heap(heaps.time[start:], heaps.event[start:], heaps.size[at(x) :])


@kernel
def _fill_heaps(market: Market, heaps: Heap) -> None:
    lines = market.network.lines
    for x in range(line_count(lines)):
        heap = _own_heap(lines, heaps, x)
        for p in positions(lines, x):
            if market.network.open[p]:
                push(
                    heap, market.cost[p] + market.price[at(lines.indices[p])], wide(p), wide(lines.indices[p])
                )


@step
def _best_value(market: Market, heap: Heap) -> float:
    """Bring the top of a heap up to date."""
    while heap.size[0]:
        value = market.cost[at(heap.event[0])] + market.price[at(heap.event[0] >> 32)]
        if value <= heap.time[0]:
            return value
        delay(heap, value)
    return np.inf


@step
def _hand_over(market: Market, heaps: Heap, x: int, p: int, y: int) -> None:
    turn(market.network, p)
    push(
        _own_heap(market.network.lines, heaps, y),
        market.price[at(x)] - market.cost[at(p)],
        wide(market.network.twin[at(p)]),
        x,
    )
    market.excess[at(x)] -= 1
    market.excess[at(y)] += 1


@kernel
def _turn_misfits(market: Market, heaps: Heap, epsilon: float) -> None:
    for x in range(len(market.price)):
        heap = _own_heap(market.network.lines, heaps, x)
        while _best_value(market, heap) < market.price[x] - epsilon - BLUR * abs(market.price[x]):
            _, p, y = pop(heap)
            _hand_over(market, heaps, x, p, y)


@kernel
def _bid(market: Market, heaps: Heap, queue: Array, count: int, phase: Phase, signals: Array) -> int:
    """Each node in the ring `queue` sends its excess by its best entries; its price rises to the next."""
    price, excess, head, tail, work, units = market.price, market.excess, 0, count, 0, 0
    for x in queue[:count]:
        units += excess[x]
    while units > STRAGGLERS and work <= phase.budget:
        check_stop(signals)
        x, head = wide(queue[head]), head + 1 if head + 1 < len(queue) else 0
        heap = _own_heap(market.network.lines, heaps, x)
        best = _best_value(market, heap)
        while excess[at(x)] > 0:
            _, p, y = pop(heap)
            second, taken = _best_value(market, heap), excess[at(y)] >= 0
            rise = min(
                max(second - best, max(phase.epsilon, BLUR / 2 * abs(best)) if taken else 0.0), phase.ceiling
            )
            price[at(x)], best = max(price[at(x)], best + rise), second
            _hand_over(market, heaps, x, p, y)
            work, units = work + _BID_WORK, units - (not taken)
            if excess[at(y)] == 1:
                queue[tail], tail = y, tail + 1 if tail + 1 < len(queue) else 0
    return work


@kernel
def _turn_negative(market: Market, slack: Any, blur: float) -> None:
    lines, price = market.network.lines, market.price
    for x in range(len(price)):
        for p in positions(lines, x):
            y = at(lines.indices[p])
            if market.network.open[p] and price[x] - price[y] - market.cost[p] - slack > blur * (
                abs(price[x]) + abs(price[y])
            ):
                turn(market.network, wide(p))
                market.excess[x] -= 1
                market.excess[y] += 1


@step
def _nearest_deficit(market: Market, search: Search, x: int) -> tuple[Any, int, int]:
    """Dijkstra's search. Return its distance, the node, and how many nodes were reached."""
    lines, far, base = market.network.lines, search.limits[0], search.limits[2]
    shortest, end, reached = far, -1, 1
    search.heap.size[0], search.distance[x], search.reached[0] = 0, base, x
    while x >= 0:
        for p in positions(lines, x):
            y = at(lines.indices[p])
            if market.network.open[p]:
                distance = max(market.cost[p] + market.price[y] - market.price[x] + base, base)
                if distance < min(shortest, search.distance[y]):
                    search.reached[reached] = y
                    reached += search.distance[y] == far
                    search.distance[y], search.through[y] = distance, p
                    if market.excess[y] < 0:
                        shortest, end = distance, wide(y)
                    else:
                        push(search.heap, distance, wide(y), 0)
        x = -1
        while x < 0 and search.heap.size[0] and search.heap.time[0] < shortest:
            base, node, _ = pop(search.heap)
            x = node if base == search.distance[node] else -1
    return shortest, end, reached


@kernel
def _balance(market: Market, search: Search, signals: Array) -> None:
    network, far, largest = market.network, search.limits[0], search.limits[1]
    for root in range(len(market.price)):
        while market.excess[root] > 0:
            shortest, end, reached = _nearest_deficit(market, search, root)
            for x in search.reached[:reached]:
                market.price[x] += max(shortest - search.distance[x], 0)
                search.distance[x] = far
                if not market.price[x] < largest:
                    raise OverflowError
            market.excess[root] -= 1
            market.excess[end] += 1
            while end != root:
                turn(network, wide(search.through[end]))
                end = wide(network.lines.indices[network.twin[search.through[end]]])
            tick(signals, 1)


def _auction(market: Market, costs: Costs, schedule: AuctionSchedule, control: Control) -> None:
    size, n = len(market.cost), len(market.price)
    heaps = Heap(np.empty(size + 1), np.empty(size + 1, np.int64), np.zeros(n, np.int64))
    queue = scratch(n + 1)
    _fill_heaps(market, heaps)

    def hold(phase: Phase) -> tuple[int, int]:
        _turn_misfits(market, heaps, phase.epsilon)
        nodes = np.flatnonzero(market.excess > 0)
        queue[: len(nodes)], units = nodes, int(market.excess[nodes].sum())
        return units, _bid(market, heaps, queue, len(nodes), phase, control.signals)

    control.begin("bidding")
    schedule.run(hold, costs, size + _BID_WORK * n)


def cheapest_flow(
    network: Network, costs: Costs, excess: Array, start: Array, schedule: AuctionSchedule, control: Control
) -> Array:
    """Turn edges so that no excess is left, which must be possible, and return the prices.

    The first edges have the `costs`, and the rest are free. `start` gives the first prices.
    """
    n, dtype, places = len(excess), costs.values.dtype, network.place[: len(costs.values)]
    cost = np.zeros(len(network.open), dtype)
    cost[places], cost[network.twin[places]] = costs.values, -costs.values
    _auction(Market(network, frozen(cost, np.float64), start, excess), costs, schedule, control)
    market = Market(network, frozen(cost, dtype), schedule.in_type(start, dtype), excess)
    search = new_search(n, len(cost), dtype)
    suited(_turn_negative, cost)(
        market, search.limits[2] + schedule.slack, BLUR if dtype == np.float64 else 0
    )
    control.begin("augmenting", int(excess[excess > 0].sum()))
    suited(_balance, cost)(market, search, control.signals)
    return market.price
