"""Vectors: one row, or one column of values, perhaps beside the keys that say where each belongs."""

import numpy as np

from sparsebasis._io.cells import CellColumns, Parser
from sparsebasis._io.pile import Pile
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.tables import words
from sparsebasis._io.tables.dense import label_columns
from sparsebasis._io.tables.names import Labels, doubt_total, is_count
from sparsebasis._io.tables.survey import Table

_ADVICE = "; mend it or, if it is a heading, set the option header"


def _refuse_unclear_commas(table: Table, request: Request) -> None:
    plain = not (table.names or request.decimal or request.columns or table.is_text(0))
    if plain and table.width == 2 and table.body.dialect.delimiter == ",":
        if not any("." in line for line in table.rows.lines):
            table.rows.refuse(
                next((k for k, line in enumerate(table.rows.lines) if "," in line), 0),
                "the comma may be a decimal mark or a delimiter; "
                "name the decimal mark with the option decimal",
            )


def _value_column(table: Table) -> int:
    keys, labels = table.keys, label_columns(table)
    found = words.having(keys, words.WEIGHT)
    if len(found) != 1:
        keyed = [
            *labels,
            *words.having(keys, words.VERTEX),
            *[0] * (table.width == 2 and not table.is_text(1)),
        ]
        found = [k for k in range(table.width) if k not in keyed and not table.is_text(k)]
        found = found or [k for k in range(1, table.width) if table.holds_amounts(k)]  # to be named as such
    if table.width > 1 and len(found) != 1:
        table.rows.refuse(
            0,
            f"it has {table.width} fields, but a vector has one value to a line; "
            "name its column value, or choose with the option columns",
        )
    return found[0] if table.width > 1 else 0


def _is_shuffled_count(cells: list[str]) -> bool:
    """Whether a sample may be of the numbers of the rows, out of order."""
    numbers = words.whole_numbers(cells)
    return numbers is not None and len(set(numbers)) == len(numbers) and numbers != sorted(numbers)


def _key_column(table: Table, value: int, request: Request) -> int | None:
    """One that is called so; or else the first, if it stands before the values."""
    others, keys = [k for k in range(table.width) if k != value], table.keys
    called = [k for k in words.having(keys, words.VERTEX) if k != value]
    if called:
        return min(called, key=table.is_text)
    unnamed = [k for k in others if not keys or not keys[k]]
    key = next((k for k in others if k < value and table.is_text(k)), others[0] if value else None)
    for column in others:
        if column not in unnamed[:1] and _is_shuffled_count(table.cells(column)):
            request.doubt(
                f"{table.called(column)} is {'taken to say' if column == key else 'ignored, but may say'} "
                "where each value belongs; choose with the option columns"
            )
    return key


def _in_order_of_keys(table: Table, key: int, value: int, request: Request) -> Reading:
    labels, pile = Labels(table, key, bool(request.named)), Pile()
    columns = CellColumns(table.width, labels.indices, [value], labels.texts, heading_advice=_ADVICE)
    for cells in Parser(table.body, columns, request, table=True):
        labels.add(cells)
        pile.add(cells.values)
    keys, values, how = labels.array(), pile.array(), f"a vector, keyed by {table.called(key)}"
    optional = len(request.columns or ()) == 1  # the caller chose the values, and did not ask for keys
    if (row := labels.first_repeat()) is not None:
        if optional:
            return Reading(values, f"a vector, from {table.called(value)}")
        table.body.refuse(row, "this key came before; give each one value, or choose with the option columns")
    if labels.as_text:
        doubt_total(keys, request)
        labels.names.doubt(table, request)
        return Reading(values, how, keys, numbered=False)
    order = slice(None) if is_count(keys) else np.argsort(keys)
    if not is_count(keys[order]):
        order = slice(None) if optional else order
        return Reading(values[order], how, keys[order], numbered=False)
    first = int(keys.min()) if key in words.having(table.keys, words.VERTEX[:1]) else None
    return Reading(values[order], how, keys[order], first=first)


def read_vector(table: Table, request: Request) -> Reading:
    _refuse_unclear_commas(table, request)
    if request.columns:
        if len(request.columns) > 2:
            raise ValueError("for a vector, the option columns gives its values, or its keys and its values")
        *keyed, value = table.chosen(request.columns)
        keyed = keyed or words.having(table.keys, words.VERTEX) or label_columns(table)[-1:]
        key, values = min((k for k in keyed if k != value), key=table.is_text, default=None), [value]
    elif len(table.sample) == 1 and not words.having(table.keys, words.WEIGHT) and not label_columns(table):
        key, values = None, list(range(table.width))
    else:
        values = [_value_column(table)]
        key = _key_column(table, values[0], request)
    if key is not None:
        return _in_order_of_keys(table, key, values[0], request)
    pile = Pile()
    for cells in Parser(
        table.body, CellColumns(table.width, values=values, heading_advice=_ADVICE), request, table=True
    ):
        pile.add(cells.values)
    return Reading(
        pile.array(), "a vector" + f", from {table.called(values[0])}" * (len(values) < table.width)
    )
