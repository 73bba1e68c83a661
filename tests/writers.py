"""Tables as other programs write them, and the ways in which people save them again."""

import csv
import io

import networkx as nx
import numpy as np
import pandas as pd

NAMES = ["ann", "Bob", "çy", "d-1", "E.coli", "x2", "=f", "g_g", "hal", "Iris", "jo", "kim"]


def _savetxt(array, **options):
    stream = io.StringIO()
    np.savetxt(stream, array, **options)
    return stream.getvalue()


def _as_r_writes(frame, delimiter):
    """write.table gives the row names no heading; write.csv gives them an empty one."""
    frame = frame.set_axis([str(k + 1) for k in range(len(frame))])
    text = frame.to_csv(sep=delimiter, quoting=csv.QUOTE_NONNUMERIC, index_label=False)
    return '"",' * (delimiter == ",") + text


def _values(rng, shape):
    kind = rng.integers(4)
    whole = rng.integers(1, [3, 12, 3000, 9][kind], shape)
    return whole * rng.choice([0.25, -1.5, 1.0], shape) if kind == 3 else whole


def dense_tables(rng):
    """Each is a name, a text, the options that it needs, and what it means."""
    shape = rng.integers(2, rng.choice([5, 40])), rng.integers(2, 9)
    A = _values(rng, shape) * (rng.random(shape) < 0.7)
    plain = pd.DataFrame(A)
    named = plain.set_axis(NAMES[: shape[1]], axis=1)
    labelled = named.set_axis([f"r{k}" for k in range(len(A))])
    texts = {
        "savetxt": _savetxt(A),
        "savetxt with commas": _savetxt(A, fmt="%g", delimiter=",", header="a,b"),
        "spreadsheet": _savetxt(A, fmt="%g", delimiter=","),
        "pandas": plain.to_csv(),
        "pandas without index": plain.to_csv(index=False),
        "pandas without header": plain.to_csv(header=False),
        "pandas with names": named.to_csv(),
        "pandas with names alone": named.to_csv(index=False),
        "pandas with labels": labelled.to_csv(),
        "pandas with a named index": labelled.to_csv(index_label="sample"),
        "pandas with labels alone": labelled.to_csv(header=False),
        "R": _as_r_writes(named, " "),
        "R's CSV": _as_r_writes(named, ","),
    }
    for name, text in texts.items():
        yield f"dense, {name}", text, {}, A
    yield "dense, by format", texts["spreadsheet"], {"format": "dense"}, A
    yield "dense, truth values", (named > 0).to_csv(index=False), {}, A > 0
    yield "dense, complex", _savetxt(A * (1 - 2j)), {}, A * (1 - 2j)


def _matrix(edges, values):
    A = np.zeros((np.max(edges) + 1,) * 2)
    A[tuple(np.transpose(edges))] = values
    return A


def edge_lists(rng):
    n = rng.integers(4, rng.choice([8, 60]))
    G = nx.DiGraph(nx.gnm_random_graph(n, 2 * n, seed=int(rng.integers(2**30))).edges)
    edges = np.array(G.edges)
    w = _values(rng, len(edges))
    nx.set_edge_attributes(G, dict(zip(G.edges, w.tolist(), strict=True)), "weight")
    A, frame = _matrix(edges, w), nx.to_pandas_edgelist(G)
    ends, ones = frame[["source", "target"]], _matrix(edges, 1)
    for name, text, meant in [
        ("bare", _savetxt(edges, fmt="%d"), ones),
        ("weighted", "\n".join(nx.generate_edgelist(G, data=["weight"])), A),
        ("SNAP", _savetxt(edges, fmt="%d", delimiter="\t", header="FromNodeId\tToNodeId"), ones),
        ("NetworkX", "\n".join(nx.generate_edgelist(G)), A),
        ("NetworkX without weights", "\n".join(nx.generate_edgelist(nx.DiGraph(G.edges))), ones),
        ("pandas", frame.to_csv(), A),
        ("pandas twice", pd.read_csv(io.StringIO(ends.to_csv())).to_csv(), ones),
        ("pandas without header", ends.to_csv(header=False), ones),
        ("pandas' array", pd.DataFrame(edges).to_csv(index=False), ones),
        ("keys", ends.assign(key=0).to_csv(index=False), ones),
        ("times", ends.assign(time=1_300_000_000).to_csv(index=False), ones),
        ("costs", frame.rename(columns={"weight": "Cost (EUR)"}).to_csv(index=False), A),
        ("R", _as_r_writes(ends.set_axis(["from", "to"], axis=1), " "), ones),
        ("R's CSV", _as_r_writes(frame, ","), A),
    ]:
        yield f"edges, {name}", text, {}, meant
    places, order = pd.factorize(edges.ravel())
    G = nx.relabel_nodes(G, {k: NAMES[k] if k < len(NAMES) else f"v{k}" for k in order})
    frame, places = nx.to_pandas_edgelist(G), places.reshape(-1, 2)
    A, ones = _matrix(places, w), _matrix(places, 1)
    for name, text, meant in [
        ("bare", "\n".join(nx.generate_edgelist(G, data=False)), ones),
        ("weighted", frame.to_csv(index=False, header=False), A),
        ("NetworkX", "\n".join(nx.generate_edgelist(G)), A),
        ("pandas", frame.to_csv(), A),
        ("unknown header", frame.set_axis(["payer", "payee", "weight"], axis=1).to_csv(index=False), A),
        ("spaces", frame.assign(source="St " + frame.source, target="St " + frame.target).to_csv(), A),
        ("R", _as_r_writes(frame[["source", "target"]], " "), ones),
    ]:
        yield f"names, {name}", text, {}, meant
    B = _matrix(edges, w)[: edges[:, 0].max() + 1, : edges[:, 1].max() + 1]
    triplets = np.c_[edges + 1, w]
    yield "triplets", _savetxt(triplets, fmt="%g"), {"format": "triplets", "index_base": 1}, B
    yield (
        "triplets, named so",
        pd.DataFrame({"row": edges[:, 0], "col": edges[:, 1], "value": w}).to_csv(),
        {},
        B,
    )


def vectors(rng):
    w = _values(rng, rng.integers(3, 30))
    series, shuffled = pd.Series(w), rng.permutation(len(w))
    keyed = pd.DataFrame({"node_id": range(len(w)), "weight": w}).iloc[shuffled]
    for name, text in {
        "savetxt": _savetxt(w),
        "row": _savetxt([w], fmt="%g", delimiter=","),
        "header and unit": "load\n(kg)\n" + _savetxt(w, fmt="%g"),
        "Series": series.to_csv(),
        "Series, sorted": series.rename("mass").sort_values().to_csv(),
        "keyed": keyed.to_csv(index=False),
        "keyed, with an index": keyed.reset_index(drop=True).to_csv(),
        "keys last": keyed[["weight", "node_id"]].to_csv(index=False),
        "keys without a header": keyed.to_csv(index=False, header=False, sep="\t"),
        "R": _as_r_writes(series.to_frame("x"), " "),
    }.items():
        yield f"vector, {name}", text, {"format": "vector"}, w


def tables(rng):
    for kind in dense_tables, edge_lists, vectors:
        yield from kind(rng)


def _rewritten(text, change=lambda row: row, **options):
    """As a spreadsheet would save a CSV file again. Other text stays."""
    if "," not in text.splitlines()[-1] or "#" in text:
        return text
    stream = io.StringIO()
    csv.writer(stream, **options).writerows(map(change, csv.reader(io.StringIO(text))))
    return stream.getvalue()


def _with_commas(row):
    return [cell.replace(".", ",") if cell[-1:].isdigit() else cell for cell in row]


# These leave one meaning.
HARMLESS = {
    "as it is": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n", 2) + "\n\n",
    "semicolons": lambda text: _rewritten(text, delimiter=";"),
    "tabs": lambda text: _rewritten(text, delimiter="\t"),
    "quotes": lambda text: _rewritten(text, quoting=csv.QUOTE_ALL),
    "empty column": lambda text: _rewritten(text, lambda row: [*row, ""]),
    "decimal commas": lambda text: _rewritten(text, _with_commas, delimiter=";"),
}
# These may make a table doubtful.
RISKY = {
    "code page": lambda text: text.encode("cp1252"),
    "title": lambda text: "Results\n" + text,
    "title and a blank row": lambda text: "Results of the third run\n\n" + text,
    "two words": lambda text: "My data\n" + text,
    "three words": lambda text: "Data for 2024\n" + text,
    "title with a comma": lambda text: "Loads, January\n\n" + text,
    "padded title": lambda text: _rewritten("Results,,\n,,\n" + text if "," in text else text),
    "details": lambda text: "Exported,2024-01-05\nRows,12\n\n" + text,
    "margin": lambda text: _rewritten(text, lambda row: ["", *row]),
}
