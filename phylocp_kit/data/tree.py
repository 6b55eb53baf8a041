"""Trees, held as flat arrays so that nothing needs recursion."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylocp_kit._checks import instance, integer_array, positive_number, read_only
from phylocp_kit._limits import check_limit
from phylocp_kit.data._names import check_names, strings
from phylocp_kit.data._wording import listed
from phylocp_kit.data.newick import format_newick, parse_newick
from phylocp_kit.errors import InputError


def _parents(values: ArrayLike) -> NDArray[np.int64]:
    return read_only(integer_array(values, "a tree's parents"), np.int64)


def _lengths(values: ArrayLike) -> NDArray[np.float64]:
    try:
        lengths = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"a tree's lengths must be numbers: {error}") from None
    lengths.flat[:1] = 0
    with np.errstate(over="ignore"):
        if np.isinf(np.nansum(np.abs(lengths))):
            raise InputError("a tree's branch lengths must be finite, and so must their sum")
    return read_only(lengths, np.float64)


def _labels(labels: Iterable[str]) -> tuple[str, ...]:
    return strings(labels, "a tree's labels")


def _check_preorder(parents: list[int]) -> None:
    if parents[0] != -1:
        raise InputError("a tree's root is node 0, and its parent must be -1")
    path = [0]
    for node in range(1, len(parents)):
        while path and path[-1] != parents[node]:
            path.pop()
        if not path:
            raise InputError(
                f"a tree's nodes must be in pre-order, so node {node} cannot have the parent "
                f"{parents[node]}"
            )
        path.append(node)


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
        if self.n_nodes < 2:
            raise InputError("a tree needs at least one branch")
        _check_preorder(self.parents.tolist())
        check_limit("taxa", len(self.tips), "the tips of the tree")
        check_names(self.tip_names, "tree", "tip")

    def __reduce__(self) -> tuple[type["Tree"], tuple[object, ...]]:
        # Through the constructor, since a pickled array comes back writable.
        return Tree, (self.parents, self.lengths, self.labels)

    def __hash__(self) -> int:
        return hash(self.labels)

    def __repr__(self) -> str:
        return f"<Tree of {len(self.tips)} tips, total length {self.total_length:.6g}>"

    @classmethod
    def from_newick(cls, text: str) -> "Tree":
        """Make a tree from Newick text. Underscores in labels are kept, and comments dropped."""
        instance(text, str, "a tree's Newick text")
        return cls(*parse_newick(text))

    def to_newick(self) -> str:
        """Newick text that reads back as exactly this tree."""
        return format_newick(self.parents.tolist(), self.lengths.tolist(), self.labels)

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
        branches = zip(self.parents[1:].tolist(), self.lengths[1:].tolist(), strict=True)
        for parent, length in branches:
            depths.append(depths[parent] + length)
        return read_only(depths, np.float64)

    def scaled(self, factor: float) -> "Tree":
        """The tree with every branch length multiplied by ``factor``."""
        return Tree(self.parents, self.lengths * positive_number(factor, "factor"), self.labels)

    def pruned(self, names: Iterable[str]) -> "Tree":
        """The tree of the named tips alone, rooted at their common ancestor.

        A node left with one child is removed, and its branch is added to the child's.
        """
        wanted = set(strings(names, "the names of the tips to keep"))
        if unknown := wanted.difference(self.tip_names):
            raise InputError(f"the tree has no tip named {listed(sorted(unknown))}")
        if len(wanted) < 2:
            raise InputError("a pruned tree must keep at least two tips")
        parents, lengths = self.parents.tolist(), self.lengths.tolist()
        kept_tips = {tip for tip in self.tips.tolist() if self.labels[tip] in wanted}
        children = [0] * self.n_nodes
        for node in range(self.n_nodes - 1, 0, -1):
            children[parents[node]] += children[node] > 0 or node in kept_tips

        kept: list[int] = []
        number = {-1: -1}  # of a kept node in the new tree
        for node, parent in enumerate(parents):
            if node > 0 and children[parent] == 1:
                lengths[node] += lengths[parent]
                parents[node] = parents[parent]
            if children[node] > 1 or node in kept_tips:
                number[node] = len(kept)
                kept.append(node)
        return Tree(
            [number[parents[node]] for node in kept],
            [lengths[node] for node in kept],
            [self.labels[node] for node in kept],
        )
