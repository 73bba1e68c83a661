"""Order a matrix that is laid out, and label its lines along the assembly tree."""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import numbering
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.frontal.assembly import Axis, LabelledMatrix
from sparsebasis._factor.frontal.dissection import dissection_order, dissection_pays
from sparsebasis._factor.frontal.front import PROBES
from sparsebasis._factor.frontal.graph import Graph, build_graph
from sparsebasis._factor.frontal.layout import Layout
from sparsebasis._factor.frontal.minimum_fill import minimum_fill_order
from sparsebasis._factor.frontal.tree import Tree, build_tree, front_cost
from sparsebasis._factor.scale import Columns, Scaled, columns_of

_BYTES_PER_ENTRY, _BYTES_PER_LINE = 24, 80


class Analysis(NamedTuple):
    source: LabelledMatrix
    symmetric: bool
    hermitian: bool  # and complex
    pivot_scale: float
    tree: Tree
    children: Array  # by node: how many
    cost: Array  # by node, in multiply-adds
    rough: bool  # see `ordered_tree`

    @property
    def work(self) -> int:
        return int(self.cost.sum() / FRONT_SPEED)


def _cost(tree: Tree, symmetric: bool) -> Array:
    return front_cost(tree.pivots, tree.border) * (1 if symmetric else 2)


def _axis(lines: Columns, number: Array, weight: Array, node: Array, nodes: int) -> Axis:
    first = np.r_[0, np.cumsum(np.bincount(node, minlength=nodes))]
    number, weight = number.astype(np.int32), np.r_[weight[number], np.zeros(PROBES)]
    return Axis(lines, number, numbering(number, len(number)), weight, first)


def ordered_tree(graph: Graph, times: int, rough: bool, control: Control) -> tuple[Tree, bool]:
    """For factors that cost so many times a Cholesky factorization; and whether the order is still rough.

    One that serves only to predict the cost may be `rough`, and does not wait for METIS.
    """
    tree = build_tree(graph, minimum_fill_order(graph, control.signals))
    pays = dissection_pays(graph, times * _cost(tree, True).sum())
    if pays and not rough and (order := dissection_order(graph, control)) is not None:
        tree = min(tree, build_tree(graph, order), key=lambda each: _cost(each, True).sum())
    return tree, pays and rough


def analyse(scaled: Scaled, layout: Layout, rough: bool, control: Control) -> Analysis:
    A, by_column = scaled.A, columns_of(scaled.A)
    control.begin("ordering", A.shape[1])
    reserve(_BYTES_PER_ENTRY * A.nnz + _BYTES_PER_LINE * sum(A.shape), "the order of elimination")
    graph = build_graph(by_column.lines, layout.home)
    tree, rough = ordered_tree(graph, 1 if layout.symmetric else 2, rough, control)
    nodes, row_node = len(tree.parent), tree.node[layout.home]
    columns = _axis(by_column, tree.columns, np.ones(A.shape[1]), tree.node, nodes)
    if layout.symmetric:
        rows = _axis(by_column, layout.mate[tree.columns], layout.weight, row_node, nodes)
    else:  # in each node, the matched rows come in their columns' order, and then the others
        surplus = layout.mate[layout.home] != np.arange(A.shape[0])
        number = np.argsort((2 * row_node.astype(np.int64) + surplus << 31) + columns.label[layout.home])
        rows = _axis(columns_of(A.tocsr()), number, layout.weight, row_node, nodes)
    children = np.bincount(tree.parent + 1, minlength=nodes + 1)[1:]
    cost = _cost(tree, layout.symmetric) * (A.shape[0] / A.shape[1])  # fronts are as tall as the matrix
    source, kind = LabelledMatrix(rows, columns), (layout.symmetric, layout.hermitian)
    return Analysis(source, *kind, layout.pivot_scale, tree, children, cost, rough)
