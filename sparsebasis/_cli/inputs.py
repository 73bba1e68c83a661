"""A command's files: its matrix, the vectors that go with it, and the names of its rows and columns."""

import re
import unicodedata
from argparse import Namespace
from pathlib import Path
from typing import Any, cast

import numpy as np

from sparsebasis._cli.parser import VectorFile, column_list
from sparsebasis._core.jit import Array
from sparsebasis._core.warning import warn
from sparsebasis._io.formats import read_file
from sparsebasis._io.reader import as_request
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.tables.layout import padding_doubt
from sparsebasis._io.text import shown

ROWS, COLUMNS = 0, 1
_SHOWN = 10


def some(items: list[str], total: int, separator: str = " ") -> str:
    return (separator.join(items) or "none") + (f" ... ({total:,} in all)" if total > len(items) else "")


def _for_a_vector(message: str) -> str:
    """The library's advice names options that, on the command line, are the matrix's."""
    message = re.sub(r"the option (variable|columns)\b", "FILE:NAME", message)
    return message.replace("the option header", "the option vector_header")


class Inputs:
    def __init__(self, options: Namespace, reading: Reading, entries: str = "nonzeros") -> None:
        self.entries = entries
        self.A, self.base, self._options, self._reading = reading.data, options.base, options, reading
        self.names = reading.row_names, reading.col_names
        self.read_as = {"file": reading.how} if reading.how else {}  # by the argument that named the file

    @classmethod
    def read(
        cls, options: Namespace, graph: bool = False, costs: bool = False, two_sided: bool = False
    ) -> "Inputs":
        """For a `graph`, a list of edges is expected, and padding it to a square changes no answer."""
        names = ("format", "variable", "index_base", "header", "decimal", "shape", "columns", "named")
        request = as_request(
            expects_graph=graph,
            costs=costs,
            two_sided=two_sided,
            wants_equalities=options.command == "redundant",
            **{name: getattr(options, name) for name in names},
        )
        reading = read_file(options.file, request)
        if reading.data.ndim != 2:
            raise ValueError(
                f"{options.file}: it holds a vector, where a matrix is needed; "
                "for a matrix of one column, set the option format to 'dense'"
            )
        if reading.padded_from and not graph and options.format != "edges":
            request.doubt(padding_doubt(reading))
        for doubt in request.doubts:
            warn(f"{options.file}: {doubt}")
        return cls(options, reading, "costs" if costs else "nonzeros")

    def right_side(self) -> Array | None:
        """That of -b; or else the file's own, if it holds equations."""
        given = self.vector("rhs", ROWS)
        return self._reading.right_side if given is None else given

    @property
    def sides_differ(self) -> bool:
        """Whether the names show that rows and columns are not the same vertices in the same order."""
        rows, columns = self.names
        return rows is not None and columns is not None and not np.array_equal(rows, columns)

    def _vector_request(self, file: VectorFile, argument: str) -> Request:
        """--variable may name the vector, or a matrix beside which it lies in a struct."""
        given, own = self._options.variable or "", self._reading.variable
        beside = [f"{own.rpartition('.')[0]}.b"] if own and "." in own and argument == "rhs" else []
        return as_request(
            format="vector",
            variable=file.name,
            columns=file.name and column_list(file.name),
            header=self._options.vector_header,
            decimal=self._options.decimal,
            named=True if self._options.named else None,
            preferred=(given, *beside),
        )

    def _by_name(self, vector: Reading, names: Array, path: Path) -> Array:
        assert vector.row_names is not None
        place = {str(key): k for k, key in enumerate(vector.row_names)}
        if missing := [name for name in names if name not in place]:
            raise ValueError(f"{path}: it has no value for {shown(missing[0])}")
        return vector.data[[place[name] for name in names]]

    def _aligned(self, vector: Reading, side: int, file: VectorFile) -> Array:
        """The values, in the order of the matrix's rows or columns."""
        names, keys, path = self.names[side], vector.row_names, file.path
        if names is None and keys is not None and keys.dtype == object and self.A.shape[0] == self.A.shape[1]:
            names = self.names[1 - side]
        if names is not None and keys is not None:
            counted = vector.numbered and self._reading.numbered and not {*names} <= {*map(str, keys)}
            return vector.data if counted else self._by_name(vector, names, path)
        if not vector.numbered:
            assert keys is not None
            cause = (
                f"its values are keyed by names, but {self._options.file} has none"
                if keys.dtype == object
                else "its keys have gaps, or do not start at 0 or 1"
            )
            if not file.name or "," in file.name:
                raise ValueError(f"{path}: {cause}; to take a column in the file's order, write FILE:NAME")
            warn(f"{path}: {cause}, so they are applied in the file's order")
        if vector.first is not None and self._reading.first not in (None, vector.first):
            warn(
                f"{path}: its keys count from {vector.first}, but those of {self._options.file} from "
                f"{self._reading.first}; the first goes to the first",
            )
        if not self._reading.numbered:
            warn(
                f"{path}: its values have no names, and are applied in the order in which the names first "
                f"appear in {self._options.file}; add a column of names, or choose it by FILE:KEY,NAME",
            )
        return vector.data

    def _read_vector(self, file: VectorFile, argument: str) -> Reading:
        request = self._vector_request(file, argument)
        try:
            reading = read_file(file.path, request)
        except ValueError as error:
            raise ValueError(_for_a_vector(str(error))) from None
        for doubt in request.doubts:
            warn(f"{file.path}: {_for_a_vector(doubt)}")
        if reading.how:
            self.read_as[argument] = reading.how
        return reading

    def vector(self, argument: str, side: int) -> Array | None:
        """The vector that this argument names, with a value for each row or for each column."""
        file: VectorFile | None = getattr(self._options, argument)
        return None if file is None else self._aligned(self._read_vector(file, argument), side, file)

    def basic(self, side: int) -> list[int] | None:
        """The rows or columns of --basic. Where the output gives names in place of indices, so does this."""
        items, names, count = self._options.basic, self.names[side], self.A.shape[side]
        if items is None:
            return None
        if isinstance(items, VectorFile):
            items = self._read_vector(items, "basic").data.tolist()
        kind, places = ("row", "column")[side], dict[Any, int]()
        if names is not None:
            places = {name: k for k, name in enumerate(names)}
        if names is None or self._reading.numbered:
            places |= {k + self.base: k for k in range(count)}
        found = [places.get(item, places.get(unicodedata.normalize("NFC", str(item)))) for item in items]
        if None in found:
            raise ValueError(
                f"--basic: {shown(str(items[found.index(None)]))} is no file, and none of the "
                f"{count:,} {kind}s (indices count from {self.base}; see --base)"
            )
        return cast(list[int], found)

    def label(self, side: int, index: Any) -> str:
        names = self.names[side]
        if names is None:
            return str(index + self.base)
        return names[index] if re.fullmatch(r"[\w.]+", names[index]) else repr(names[index])

    def listed(self, side: int, indices: Array) -> str:
        return some([self.label(side, index) for index in indices[:_SHOWN]], len(indices))

    def pairs_listed(self, pairs: Array, second: int) -> str:
        return some([f"{self.label(ROWS, u)}-{self.label(second, v)}" for u, v in pairs[:_SHOWN]], len(pairs))

    def exported(self, side: int, indices: Array) -> Array:
        """For JSON and tables. Names stand in for indices that the file does not show."""
        names = self.names[side]
        return indices if names is None or self._reading.numbered else np.asarray(names[indices])
