"""Tables that have a cell for each entry of a matrix."""

import numpy as np

from sparsebasis._io.cells import CellColumns, Parser
from sparsebasis._io.entries import Entries, assemble
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.tables import words
from sparsebasis._io.tables.names import Labels, doubt_total, is_count
from sparsebasis._io.tables.survey import Table


def label_columns(table: Table) -> list[int]:
    """The leading columns that name or number the rows."""
    keys, count = table.keys, 0
    while count < table.width - 1:
        cells = table.cells(count)
        called_so = (
            bool(keys) and words.LABEL.fullmatch(keys[count]) and words.whole_numbers(cells) is not None
        )
        unnamed = bool(keys) and not keys[count]
        if not (table.is_text(count) or unnamed or (called_so and len(set(cells)) == len(cells))):
            break
        count += 1
    return list(range(count))


def read_dense(table: Table, request: Request) -> Reading:
    leading = label_columns(table)
    values = table.chosen(request.columns) if request.columns else range(len(leading), table.width)
    leading = [column for column in leading if column not in values]
    if not (request.columns or request.format or table.names or leading) and len(table.sample) > 1:
        if words.counts_up(table.cells(0), 0, 1):
            request.doubt(
                "the first column is read as data, but may only number the rows; "
                "choose with the option columns or, if it is data, set the option format to 'dense'"
            )
    labels = Labels(table, leading[-1], False) if leading else None
    columns = CellColumns(
        table.width,
        labels.indices if labels else (),
        values,
        labels.texts if labels else (),
        heading_advice="; mend it, or choose with the option header or the option columns",
    )
    entries, height = Entries(), 0
    for cells in Parser(table.body, columns, request, table=True):
        entries.add_dense(height, cells.values, request.costs)
        height += len(cells.values)
        if labels:
            labels.add(cells)
    row_names, col_names = labels.array() if labels else None, [table.names[k] for k in values if table.names]
    if labels:
        labels.names.doubt(table, request)
    if not request.columns:
        doubt_total(col_names, request)
        if len(set(col_names)) < len(col_names) and leading and request.header is None:
            request.doubt(
                f"names of columns repeat, so {table.rows.cite(0)} may be a second header; "
                "if it is data, set the option header"
            )
    doubt_total([] if row_names is None else row_names, request)
    return Reading(
        assemble(*entries.arrays(), (height, len(values)), "general"),
        "a dense table" + (f", its rows labelled by {table.called(leading[-1])}" if leading else ""),
        None if row_names is None or is_count(row_names) else np.array([*map(str, row_names)], object),
        np.array(col_names, object) if col_names and not words.counts_up(col_names, 0) else None,
    )
