"""The text that Octave's `save` writes: for each variable, lines like '# rows: 3' and then its numbers."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.cells import CellColumns, Parser
from sparsebasis._io.entries import check_indices
from sparsebasis._io.limits import check_bytes, check_declared, check_entries, check_shape
from sparsebasis._io.pile import Pile
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.rows import Body, Dialect
from sparsebasis._io.text import Text
from sparsebasis._io.variables import pick

_KEYWORD = re.compile(r"[#%] (name|type|rows|columns|nnz|ndims|length|size|orient): *(.*\S)", re.IGNORECASE)
_NUMERIC = re.compile(r".*(matrix|scalar|bool|range)")
_BYTES_PER_VARIABLE = 128  # as an array in a binary file would take


@dataclass
class _Variable:
    name: str
    start: int  # the line of its name
    stop: float = math.inf
    facts: dict[str, str] = field(default_factory=dict)
    sizes: str = ""  # the line below ndims

    @property
    def type(self) -> str:
        return self.facts.get("type", "")

    def count(self, key: str) -> int:
        if not re.fullmatch(r"\d{1,18}", self.facts.get(key, "")):
            raise ValueError(f"line {self.start}: the variable {self.name!r} lacks the number of its {key}")
        return int(self.facts[key])

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.facts:
            return tuple(map(int, re.findall(r"\d{1,18}", self.sizes)))
        if "size" in self.facts:
            return (self.count("size"),) * 2
        if "matrix" in self.type or self.type == "cell":
            return self.count("rows"), self.count("columns")
        return (1, 2) if "range" in self.type else (1, 1)  # a range's length shows only in its numbers

    @property
    def members(self) -> int:
        """How many of the variables that follow lie directly within this one."""
        if self.type == "cell":
            return math.prod(self.shape)
        return self.count("length") if "length" in self.facts and "string" not in self.type else 0


def is_octave(head: list[str]) -> bool:
    keys = [found[1].lower() for found in map(_KEYWORD.match, head) if found]
    return keys[:2] == ["name", "type"] and any(
        re.match(r"(?i)[#%] created by octave", line) for line in head
    )


def _variables(text: Text) -> list[_Variable]:
    found: list[_Variable] = []
    for number, line in enumerate(text.lines(), 1):
        if keyword := _KEYWORD.match(line):
            if keyword[1].lower() == "name":
                if found:
                    found[-1].stop = number
                found.append(_Variable(keyword[2], number))
                check_bytes(len(found) * _BYTES_PER_VARIABLE)
            elif found:
                found[-1].facts.setdefault(keyword[1].lower(), keyword[2].lower().removeprefix("global "))
        elif found and "ndims" in found[-1].facts and not found[-1].sizes.strip():
            found[-1].sizes = line
    return found


def _by_full_name(variables: list[_Variable]) -> dict[str, _Variable]:
    """The numeric ones, named as in Octave. What a function handle or an object holds is left out."""
    named: dict[str, _Variable] = {}
    around: list[tuple[str | None, _Variable, int]] = []  # with how many of its members have passed
    for variable in variables:
        name: str | None = variable.name
        if around:
            outer, holder, passed = around.pop()
            if passed + 1 < holder.members:
                around.append((outer, holder, passed + 1))
            part = f"{{{passed + 1}}}" if holder.type == "cell" else f".{name}"
            name = outer + part if outer and re.search("cell|struct", holder.type) else None
        if variable.members:
            around.append((name, variable, 0))
        elif name and _NUMERIC.fullmatch(variable.type):
            named[name] = variable
    return named


def _numbers(body: Body, request: Request, indices: int, across: int, height: int) -> tuple[Array, Array]:
    """`height` rows of so many indices and values."""
    width, piles = indices + across * (1 + body.dialect.pairs), (Pile(), Pile(float))
    check_declared(across * height)
    if width * height:
        check_entries(width, len("".join(body.first_rows(1).lines)))
    for cells in Parser(
        body, CellColumns(width, range(indices), range(indices, width)), request, table=False
    ):
        piles[0].add(cells.indices)
        piles[1].add(cells.values)
    values = piles[1].array().view(complex if body.dialect.pairs else float)
    if len(values) != across * height:
        raise ValueError(f"line {body.start}: {across * height} values should follow, but {len(values)} do")
    return piles[0].array().reshape(height, indices), values.reshape(height, across)


def _load(text: Text, variable: _Variable, request: Request) -> Any:
    kind, shape = variable.type, variable.shape
    body = Body(text, variable.start, variable.stop, Dialect(pairs="complex" in kind))
    if "range" in kind:
        raise ValueError(f"{variable.name!r} is a range; save it as full({variable.name}), or with -v7")
    if "ndims" in variable.facts:
        body = body.sizes(2, 64, "the size")[1]
        return _numbers(body, request, 0, 1, math.prod(shape))[1].reshape(shape, order="F")
    if "sparse" in kind:
        places, values = _numbers(body, request, 2, 1, variable.count("nnz"))
    elif "permutation" in kind:
        order, values = _numbers(body, request, 1, 0, shape[0])[0], np.ones(shape[0])
        places = np.c_[order, np.arange(1, len(order) + 1)][
            :, :: 1 if variable.facts.get("orient") == "c" else -1
        ]
    elif "diagonal" in kind:
        values = _numbers(body, request, 0, 1, min(shape))[1]
        places = np.arange(1, len(values) + 1).repeat(2).reshape(-1, 2)
    else:
        check_shape(shape, math.prod(shape))
        return _numbers(body, request, 0, shape[1], shape[0])[1]
    check_shape(shape, len(places))
    for indices, size in zip(places.T, shape, strict=True):
        check_indices(body, 0, indices, 1, size)
    return sp.coo_array((values.ravel(), tuple((places - 1).T.astype(np.int32))), shape=shape)


def read_octave(text: Text, request: Request) -> Reading:
    variables = _variables(text)
    named = _by_full_name(variables)
    name = pick({name: variable.shape for name, variable in named.items()}, request)
    A = _load(text, named[name], request)
    if "float" in named[name].type:  # the precision sets the rank's tolerance
        with np.errstate(over="ignore"):
            A = A.astype(np.complex64 if A.dtype.kind == "c" else np.float32)
    return Reading(A, f"the variable {name!r}" * (len(variables) > 1), variable=name)
