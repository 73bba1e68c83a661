"""Whether a table is a vector, a dense matrix or a list of entries, and which column is which.

Two or three columns of integers can be either of the last two. They are an edge list, unless that makes no
sense; and there is a warning, unless the file says so or is plainly a graph.
"""

import numpy as np

from sparsebasis._io.cells import is_value
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.tables import words
from sparsebasis._io.tables.dense import label_columns, read_dense
from sparsebasis._io.tables.edges import Roles, read_edges
from sparsebasis._io.tables.survey import Table, survey
from sparsebasis._io.tables.vectors import read_vector
from sparsebasis._io.text import Text, shown

_LONG = 30  # rows; a dense table of fewer often passes for a graph by chance
_FEW = 0.1  # of a graph's edges may be loops or repeats, and its two sides may differ in size by as much
_MOSTLY = 0.75  # of its rows are edges, if a table is a damaged list
_WIDEST_LIST = 6  # columns: two ends and a few attributes
_LEAST_TIME = 10**8  # seconds since 1970, from 1973 on
_FORMATS = "set the option format to 'edges', 'triplets' or 'dense'"


def _other_columns(table: Table, ends: list[int]) -> list[int]:
    """Those with numbers, that do not just number the edges."""
    keys = table.keys
    return [
        k
        for k in range(table.width)
        if k not in ends and not (keys and (words.SERIAL.fullmatch(keys[k]) or table.is_text(k)))
    ]


def _end_columns(table: Table, request: Request) -> list[int]:
    if not (keys := table.keys) or (table.width == 3 and table.names[:2] == ["", ""]):
        return [0, 1][: table.width]
    if ends := words.named_ends(keys):
        return ends
    serial = [k for k, key in enumerate(keys) if words.SERIAL.fullmatch(key) and (table.width > 2 or not key)]
    priced = words.having(keys, words.WEIGHT[1:]) if request.costs and table.width == 3 else []
    weights = words.having(keys, words.WEIGHT[:1]) or (priced if len(priced) == 1 else [])
    return [k for k in range(table.width) if k not in serial and k not in weights][:2]


def _weight_column(table: Table, ends: list[int], request: Request) -> list[int]:
    """More than one, if it cannot be told."""
    keys, others = table.keys, _other_columns(table, ends)
    if table.body.dialect.attributes or not keys:
        return others
    if called := [k for k in words.having(keys, words.WEIGHT[:1]) if k not in ends]:
        return called
    times = [k for k in others if words.TIME.fullmatch(keys[k])]
    others = [k for k in others if k not in times]
    if called := [k for k in others if words.WEIGHT[1].fullmatch(keys[k])]:
        return called
    if len(others) == 1 and request.format != "triplets" and not words.ROW.fullmatch(keys[ends[0]]):
        request.doubt(f"{table.called(others[0])} is read as the weights; choose with the option columns")
    if times and not others and not _are_times(table, times[0]):
        request.doubt(f"{table.called(times[0])} is not read as the weights; choose with the option columns")
    for k in () if others else range(table.width):
        if k not in ends and table.holds_amounts(k):
            request.doubt(
                f"{table.called(k)} is not read as the weights, since it holds no plain numbers; "
                "remove its units and separators, or choose with the option columns"
            )
    return others


def _are_times(table: Table, column: int) -> bool:
    try:
        return min(map(float, table.cells(column))) >= _LEAST_TIME
    except ValueError:
        return False


def _roles(table: Table, request: Request) -> Roles:
    if request.columns:
        if len(request.columns) not in (2, 3):
            raise ValueError(
                "for a list of entries, the option columns gives the two ends, and perhaps the weight"
            )
        keyed = table.body.dialect.attributes and len(request.columns) == 3
        chosen = table.chosen((*request.columns[:2], 2) if keyed else request.columns)
        return Roles(chosen[:2], chosen[2:])
    ends = _end_columns(table, request)
    weight = _weight_column(table, ends, request) if len(ends) == 2 else []
    if len(ends) < 2 or len(weight) > 1:
        table.rows.refuse(
            0,
            f"it has {table.width} fields, but an edge has two ends and at most a weight; "
            "name the columns source, target and weight, or choose with the option columns",
        )
    if weight and not table.names and _are_times(table, weight[0]):
        request.doubt(
            f"{table.called(weight[0])} is read as the weights, but may be times; "
            "choose with the option columns"
        )
    if (
        table.header is not None
        and table.width == 2
        and request.header is None
        and not words.named_ends(table.keys)
    ):
        request.doubt(
            f"{table.headings.cite(table.header)} is read as a header, but may be an edge; "
            "say which with the option header"
        )
    return Roles(ends, weight)


def _pairs(table: Table, ends: list[int]) -> tuple[list[tuple[int, ...]], int]:
    """The ends of the sample's rows, where they are indices; and how many rows have other numbers there."""
    rows = [[fields[k] for k in ends] for fields in table.sample if len(fields) > max(ends)]
    pairs = [words.whole_numbers(cells) for cells in rows if all(map(is_value, cells))]
    return [tuple(pair) for pair in pairs if pair], pairs.count(None)


def _is_senseless(table: Table, pairs: list[tuple[int, ...]], weight: list[int]) -> bool:
    """As a list. A zero entry only serves to set the size, and is then the last."""
    repeats = len(set(pairs)) < len(pairs)
    if not weight:
        return repeats and max(map(max, pairs)) <= 1
    zeros = any(words.whole_numbers([cell]) == [0] for cell in table.cells(weight[0])[:-1])
    return zeros and any(i == j for i, j in pairs) and (repeats or len(table.sample) <= table.width)


def _is_plain_graph(table: Table, reading: Reading, pairs: list[tuple[int, ...]], request: Request) -> bool:
    A, ends = reading.data, np.array(pairs, float)
    odd = len(pairs) - len(set(pairs)) + np.count_nonzero(ends[:, 0] == ends[:, 1])
    if table.names or odd > _FEW * len(pairs) or any("." in cell for cell in table.cells(0)):
        return False
    if table.width == 3 and words.counts_up(table.cells(0), 0, 1) and len(table.sample) >= _LONG:
        return False  # perhaps an index, and then the ends
    if table.body.dialect.delimiter and words.counts_up(table.sample[0], 0) and pairs != sorted(pairs):
        return False  # perhaps pandas' header
    if request.expects_graph:
        return len(table.sample) > table.width or not (A.data == 0).any()
    used = np.zeros(max(A.shape), bool)
    for indices in A.tocoo(copy=False).coords:
        used[indices] = True
    lopsided = table.width > 2 and reading.padded_from and min(reading.padded_from) < (1 - _FEW) * A.shape[0]
    return len(table.sample) >= _LONG and used.mean() >= 0.5 and not lopsided


def _as_dense(table: Table, request: Request, could_be_list: object) -> Reading:
    if len(request.columns or range(len(label_columns(table)), table.width)) == 1:
        reading = read_vector(table, request)
    else:
        reading = read_dense(table, request)
    if could_be_list:
        request.doubt(
            f"it is read as a {'dense matrix' if reading.data.ndim == 2 else 'vector'}, but may list edges; "
            f"{_FORMATS}, and see the option columns"
        )
    return reading


def _as_edges(table: Table, request: Request, pairs: list[tuple[int, ...]]) -> Reading:
    roles = _roles(table, request)
    reading = read_edges(table, roles, request)
    counted = len(table.sample[0]) < table.width
    shaped = request.shape not in (None, (len(table.sample), len(roles.ends + roles.weight)))
    priced = request.costs and any(
        words.WEIGHT[1].fullmatch(table.keys[k]) for k in roles.weight if table.keys
    )
    if reading.numbered and not (
        counted or shaped or priced or _is_plain_graph(table, reading, pairs, request)
    ):
        kind = "triplets" if request.two_sided else "an edge list"
        padding = " padded to a square," * bool(reading.padded_from and roles.weight)
        request.doubt(f"it is read as {kind},{padding} but may be a matrix; {_FORMATS}")
    return reading


def _guess(table: Table, request: Request) -> Reading:
    """For a table whose header, if it has one, does not name the ends of edges."""
    chosen, labels = table.chosen(request.columns or ()), label_columns(table)
    ends = chosen[:2] or _end_columns(table, request)
    if len(ends) < 2:  # one column is called weight, or labels the rows
        return _as_dense(table, request, table.width == 2 and not labels and not _pairs(table, [0, 1])[1])
    others = chosen[2:] if chosen else _other_columns(table, ends)
    weight = [k for k in others if k in words.having(table.keys, words.WEIGHT[:1])] or others
    indices = words.whole_numbers(table.cells(ends[1])) is not None
    named = request.named and indices and not any(table.is_text(k) for k in labels if k < ends[0])
    if not request.named and all(map(words.PRICE.fullmatch, table.cells(ends[1]))):
        return read_dense(table, request)  # which names the first as no number
    if table.is_text(ends[0]) or table.is_text(ends[1]) or named:
        repeats = len(set(table.cells(ends[0]))) < len(table.sample)
        if len(weight) < 2 and (table.is_text(ends[1]) or named or (indices and repeats)):
            return read_edges(table, _roles(table, request), request)
        listlike = table.is_text(ends[1]) or (indices and (repeats or (len(weight) < 2 and not table.names)))
        return _as_dense(table, request, listlike and table.width <= _WIDEST_LIST)
    pairs, misfits = _pairs(table, ends)
    if any(map(table.is_text, labels)) or not pairs:
        return _as_dense(table, request, False)
    if words.counts_up(table.names[1:], 0):  # pandas' names for an array's columns
        return _as_dense(
            table, request, not (misfits or len(weight) > 1 or _is_senseless(table, pairs, weight))
        )
    if misfits or len(weight) > 1:
        listlike = len(pairs) >= _MOSTLY * (len(pairs) + misfits) and max(map(max, pairs)) > 1
        return _as_dense(table, request, listlike and table.width <= _WIDEST_LIST and not table.names)
    square = request.costs and not table.names and len(table.sample) == table.width
    if square or _is_senseless(table, pairs, weight):
        return _as_dense(table, request, True)
    return _as_edges(table, request, pairs)


def _doubt_comments(table: Table, request: Request) -> None:
    """A row's name may start like a comment: '% fat'."""
    dialect = table.body.dialect
    if dialect.marked_width and dialect.delimiter and not request.named:
        start = max(table.headings.numbers, default=0) + 1
        for block in table.body.text.blocks(start):
            for k, line in enumerate(block.lines() if b"#" in block.data or b"%" in block.data else ()):
                if not dialect.is_data(line) and dialect.could_be_data(line):
                    request.doubt(
                        f"line {block.first + k} ({shown(line)}) is skipped as a comment; "
                        "if it starts with a name, set the option named"
                    )
                    return


def read_table(text: Text, request: Request) -> Reading:
    table = survey(text.as_table(), request)
    if request.format == "dense":
        reading = read_dense(table, request)
    elif request.vector or (table.width == 1 and not request.format):
        reading = read_vector(table, request)
    elif request.format or table.body.dialect.attributes or words.named_ends(table.keys):
        roles = _roles(table, request)
        reading = read_edges(table, roles, request)
        if (
            reading.padded_from
            and not request.format
            and words.INDEX.fullmatch((table.keys or [""] * 3)[roles.ends[0]])
        ):
            request.doubt(padding_doubt(reading))
    else:
        reading = _guess(table, request)
    _doubt_comments(table, request)
    first = table.rows.numbers[0]
    return reading._replace(
        how=reading.how + f"; the data starts on line {first}" * bool(table.headings.lines)
    )


def padding_doubt(reading: Reading) -> str:
    assert reading.padded_from
    return (
        "its entries fill {} x {}, and were padded to {} x {} as for a graph; ".format(
            *reading.padded_from, *reading.data.shape
        )
        + "set the option format to 'triplets' or 'edges', or give the option shape"
    )
