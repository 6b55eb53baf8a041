"""Trees, held as flat arrays so that nothing needs recursion."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylocp_kit._checks import integer_array, positive_number, read_only
from phylocp_kit.errors import InputError


def _parents(values: ArrayLike) -> NDArray[np.int64]:
    return read_only(integer_array(values, "a tree's parents"), np.int64)


def _lengths(values: ArrayLike) -> NDArray[np.float64]:
    return read_only(values, np.float64)


def _labels(labels: Iterable[str]) -> tuple[str, ...]:
    return tuple(labels)


def _same_lengths(left: NDArray[np.float64], right: NDArray[np.float64]) -> bool:
    return np.array_equal(left, right, equal_nan=True)


@attrs.frozen(repr=False, unsafe_hash=False)
class Tree:
    """A tree, rooted as it was written. A node may have any number of children.

    Nodes are numbered in pre-order: the root is 0, and each clade is a run of numbers.

    Parameters
    ----------
    parents
        Shape (nodes,): each node's parent, and -1 for the root.
    lengths
        Shape (nodes,): the branch above each node; 0 for the root, NaN where none was given.
    labels
        Each node's label. Those of the tips are their names; others may be empty.
    """

    parents: NDArray[np.int64] = attrs.field(converter=_parents, eq=attrs.cmp_using(np.array_equal))
    lengths: NDArray[np.float64] = attrs.field(
        converter=_lengths, eq=attrs.cmp_using(_same_lengths)
    )
    labels: tuple[str, ...] = attrs.field(converter=_labels)

    def __attrs_post_init__(self) -> None:
        if not self.parents.shape == self.lengths.shape == (len(self.labels),):
            raise InputError("a tree needs one parent, one length and one label for each node")

    def __hash__(self) -> int:
        return hash(self.labels)

    def __repr__(self) -> str:
        return f"<Tree of {len(self.tips)} tips, total length {self.total_length:.6g}>"

    @property
    def n_nodes(self) -> int:
        """The number of nodes, tips included."""
        return len(self.parents)

    @cached_property
    def tips(self) -> NDArray[np.int64]:
        """The node number of each tip, in the order written."""
        children = np.bincount(self.parents[1:], minlength=self.n_nodes)
        return read_only(np.flatnonzero(children == 0), np.int64)

    @cached_property
    def tip_names(self) -> tuple[str, ...]:
        """The name of each tip, in the order written."""
        return tuple(self.labels[tip] for tip in self.tips.tolist())

    @property
    def total_length(self) -> float:
        """The sum of the branch lengths, without any above the root; NaN if some are missing."""
        return float(self.lengths[1:].sum())

    @cached_property
    def depths(self) -> NDArray[np.float64]:
        """Shape (nodes,): each node's distance from the root."""
        depths = [0.0]
        for parent, length in zip(self.parents[1:].tolist(), self.lengths[1:].tolist(), strict=True):
            depths.append(depths[parent] + length)
        return read_only(depths, np.float64)

    def scaled(self, factor: float) -> "Tree":
        """The tree with every branch length multiplied by ``factor``."""
        return Tree(self.parents, self.lengths * positive_number(factor, "factor"), self.labels)
