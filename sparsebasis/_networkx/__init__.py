"""The backend for NetworkX. Every import of NetworkX loads this file, so it imports nothing."""

_TIES = "Of several best matchings, it may give another than NetworkX does."
COMPILED = {
    "max_weight_matching": _TIES,
    "min_weight_matching": _TIES,
    "hopcroft_karp_matching": "By push-relabel. " + _TIES,
    "eppstein_matching": "By push-relabel. " + _TIES,
    "minimum_weight_full_matching": "The costs stay sparse. " + _TIES,
}
# One pass over the graph, which no conversion can beat. They are here so that `backend=` serves for all.
PASSED_ON = ("maximal_matching", "is_matching", "is_maximal_matching", "is_perfect_matching")


def info() -> dict[str, object]:
    notes = COMPILED | dict.fromkeys(PASSED_ON, "It runs NetworkX's own code.")
    return {
        "backend_name": "sparsebasis",
        "project": "sparsebasis",
        "package": "sparsebasis",
        "short_summary": "Exact matchings, compiled.",
        "functions": {name: {"additional_docs": note} for name, note in notes.items()},
    }
