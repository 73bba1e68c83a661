"""The experiments of the dissertation's chapter 6, at the size of this machine."""

import signal
import time
from collections import defaultdict

import numpy as np

import sparsebasis as sb
from benchmarks.graphs import graphs
from benchmarks.harness import DOCS, best_time, geometric_mean, table

LIMIT_SECONDS = 20
CROWDING = ("empty", "greedy", "locally-dominant")  # left out of the plot: each lies on another's point
WEIGHTS = {
    "integers from 1 to 1000": lambda G, rng: rng.integers(1, 1001, G.shape[0]),
    "reals from 1 to 1.3": lambda G, rng: rng.uniform(1, 1.3, G.shape[0]),
    "degrees": lambda G, rng: np.diff(G.indptr),
}
VERTEX_METHODS = {
    **{
        name: {"method": name}
        for name in ("exact", "direct-augmenting", "direct-increasing", "iterative-exact")
    },
    **{f"direct {k}/{k + 1}": {"method": "direct", "k": k} for k in (1, 2)},
    **{f"iterative {k}/{k + 1}, empty": {"method": "iterative", "k": k, "initial": "empty"} for k in (1, 2)},
    **{f"iterative {k}/{k + 1}": {"method": "iterative", "k": k} for k in (1, 2, 3)},
}
EDGE_METHODS = {
    "edge exact": {},
    **{
        name: {"method": name}
        for name in ("greedy", "locally-dominant", "suitor", "path-growing", "global-paths", "rama", "roma")
    },
    "roma from global-paths": {"method": "roma", "initial": "global-paths"},
    "scaling": {"method": "scaling", "epsilon": 1 / 3},
}

# From A. Al-Herz, Approximation Algorithms for Maximum Vertex-Weighted Matching, Purdue, 2019.
# Table 6.5: the best weight under each kind of weight, and the cardinality.
PUBLISHED_OPTIMA = {
    "G34": (9.8e5, 2.3e3, 8.0e3, 1000),
    "G39": (9.7e5, 2.3e3, 2.4e4, 1000),
    "de2010": (1.2e7, 2.7e4, 1.2e5, 11853),
}
# Tables 6.9 and 6.10: gaps in weight, then in cardinality, on those three graphs, in percent.
PUBLISHED_GAPS = {
    "scaling": (1.89, 1.63, 3.46, 7.59, 7.29, 9.86),
    "roma from global-paths": (0.31, 0.04, 0.90, 2.53, 1.03, 3.98),
    "roma": (0.30, 0.06, 0.93, 2.53, 1.13, 4.05),
    "direct 2/3": (0.47, 0.06, 0.99, 3.58, 1.22, 4.42),
    "iterative 2/3, empty": (0.00, 0.02, 0.52, 0.00, 0.69, 2.75),
    "iterative 2/3": (0.00, 0.02, 0.53, 0.00, 0.70, 2.79),
    "direct 1/2": (2.88, 2.92, 6.75, 9.01, 9.74, 14.07),
    "iterative 1/2, empty": (0.00, 1.34, 3.14, 0.00, 5.32, 7.91),
    "iterative 1/2": (0.00, 1.27, 3.15, 0.00, 5.16, 7.94),
    "suitor": (2.88, 2.92, 6.75, 9.01, 9.74, 14.07),
}


def _solve(method, G, w, W, **more):
    if method in VERTEX_METHODS:
        return sb.vertex_weighted_matching(G, w, **VERTEX_METHODS[method], **more)
    return sb.edge_weighted_matching(W, **EDGE_METHODS[method], **more)


def _problem(G, kind, seed):
    w = WEIGHTS[kind](G, np.random.default_rng(seed))
    return G, w, sb.summed_edge_weights(G, w)


def _give_up(*_):
    raise TimeoutError


def _timed(method, problem):
    """Seconds and the result, or None past the limit. Of a quick method, the best of several runs."""
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(LIMIT_SECONDS)
    try:
        began = time.perf_counter()
        found = _solve(method, *problem)
        seconds = time.perf_counter() - began
    except TimeoutError:
        return None
    finally:
        signal.alarm(0)
    return (seconds if seconds > 0.2 else best_time(lambda: _solve(method, *problem), 4, 0.2)[0]), found


def _gaps(found, best):
    return [
        max(0.0, 100 * (1 - getattr(found, name) / (getattr(best, name) or 1)))
        for name in ("weight", "cardinality")
    ]


def _summary(chosen, kind):
    """For each method: time over the default's, scans over edges, the two gaps, and runs past the limit."""
    runs = defaultdict(list)
    for G in chosen.values():
        problem = _problem(G, kind, 0)
        base, best = best_time(lambda problem=problem: _solve("exact", *problem))
        for method in VERTEX_METHODS | EDGE_METHODS:
            if timed := (base, best) if method == "exact" else _timed(method, problem):
                runs[method].append(
                    [timed[0] / base, 2 * timed[1].edges_scanned / G.nnz, *_gaps(timed[1], best)]
                )
    rows = []
    for method in VERTEX_METHODS | EDGE_METHODS:
        if runs[method]:
            slow, scans, *gaps = zip(*runs[method], strict=True)
            means = [round(float(np.mean(gap)), 2) for gap in gaps]
            rows.append(
                [method, geometric_mean(slow), geometric_mean(scans), *means, len(chosen) - len(slow)]
            )
    return rows


def _beside_the_dissertation(chosen):
    if not set(PUBLISHED_OPTIMA) <= set(chosen):
        return "This needs the graphs G34, G39 and de2010 in the folder of `--graphs`."
    optima, gaps = [], defaultdict(list)
    for name, published in PUBLISHED_OPTIMA.items():
        problems = {kind: [_problem(chosen[name], kind, seed) for seed in range(10)] for kind in WEIGHTS}
        best = {kind: [_solve("exact", *problem) for problem in problems[kind]] for kind in WEIGHTS}
        ours = [np.mean([found.weight for found in best[kind]]) for kind in WEIGHTS] + [
            best["degrees"][0].cardinality
        ]
        optima.append([name, *(f"{a:,.0f} ({b:,.0f})" for a, b in zip(ours, published, strict=True))])
        trials = list(zip(*(next(iter(by_kind.values())) for by_kind in (problems, best)), strict=True))
        for method in PUBLISHED_GAPS:
            gaps[method].append(
                np.mean([_gaps(_solve(method, *problem), found) for problem, found in trials], axis=0)
            )
    rows = [
        [method, *(f"{a:.2f} ({b:.2f})" for a, b in zip(np.ravel(gaps[method], "F"), published, strict=True))]
        for method, published in PUBLISHED_GAPS.items()
    ]
    header = [f"{name}, {what}" for what in ("weight", "cardinality") for name in PUBLISHED_OPTIMA]
    return (
        table(["Table 6.5", *WEIGHTS, "cardinality"], optima)
        + "\n\n"
        + table(["Tables 6.9 and 6.10: gap, %", *header], rows)
    )


def _speed_ups(options):
    rows, counts = [], options.workers
    for kind in "g500", "ssca", "er":
        problem = _problem(sb.gallery.rmat(options.scale + 4, 16, kind), next(iter(WEIGHTS)), 0)
        for method in "iterative 1/2", "iterative 2/3", "suitor":
            seconds = [
                best_time(lambda p=problem, m=method, c=count: _solve(m, *p, workers=c), 15)[0]
                for count in (1, *counts)
            ]
            rows.append([f"rmat-{kind}, {method}", 1e3 * seconds[0], *(seconds[0] / s for s in seconds[1:])])
    return table(
        [f"2^{options.scale + 4} vertices", "1 worker, ms", *(f"speed-up on {count}" for count in counts)],
        rows,
    )


def _draw(rows):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.5), dpi=100, layout="constrained")
    ax, rows = figure.add_subplot(), [row for row in rows if not row[0].endswith(CROWDING)]
    for family, style, label in (
        (VERTEX_METHODS, "o", "vertex-weighted"),
        (EDGE_METHODS, "s", "edge-weighted"),
    ):
        ax.plot(
            *zip(*[(row[1], row[3]) for row in rows if row[0] in family], strict=True), style, label=label
        )
    for method, slow, _, gap, *_ in rows:
        crowded = sum(abs(row[3] - gap) <= 0.08 * gap and 1 / 3 < row[1] / slow < 3 for row in rows) > 1
        ax.annotate(
            method, (slow, gap), (4, 4), textcoords="offset points", rotation=50 if crowded else 0, fontsize=9
        )
    ax.set_yscale("symlog", linthresh=0.05, linscale=0.6)
    ax.set(
        xscale="log",
        xlabel='time over that of vertex-weighted "exact"',
        ylabel="gap to the best weight, %",
        ylim=(-0.005, 40),
    )
    ax.margins(x=0.15)
    ax.legend()
    figure.savefig(DOCS / "time-and-gap.png")


def chapter6(options):
    chosen, small = dict(graphs(options, options.scale)), sb.gallery.rmat(6)
    for kind in WEIGHTS:  # compile off the clock
        for method in VERTEX_METHODS | EDGE_METHODS:
            _solve(method, *_problem(small, kind, 0))
    summaries = {kind: _summary(chosen, kind) for kind in WEIGHTS}
    if options.write:
        _draw(next(iter(summaries.values())))
    header = [
        "method",
        "time over exact",
        "scans of each edge",
        "weight gap, %",
        "cardinality gap, %",
        "runs cut off",
    ]
    return "\n\n".join(
        [
            f"Graphs: {', '.join(chosen)}.",
            *(f"### Weights: {kind}\n\n{table(header, rows)}" for kind, rows in summaries.items()),
            f"### Speed-up by workers\n\n{_speed_ups(options)}",
            f"### Ours, and the dissertation's in brackets\n\n{_beside_the_dissertation(chosen)}",
        ]
    )
