"""A top approximation that keeps the boundary nodes related, as a plugin for phylocp-kit."""

import attrs
import numpy as np
from numpy.typing import NDArray

import phylocp_kit as cp

Array = NDArray[np.float64]


@attrs.frozen
class CommonAncestor(cp.TopApproximation):
    """Replace the top of the tree by a star: the boundary nodes descend from one ancestor.

    For a reversible model it is exact with up to three boundary nodes.

    Parameters
    ----------
    g, detach
        Which branches are taken out, as for ``EquilibriumCut``.
    """

    g: int = 4
    detach: bool = False

    def __attrs_post_init__(self) -> None:
        cp.EquilibriumCut(self.g, self.detach)  # refuses bad values

    def removed_branches(self, tree: cp.Tree) -> NDArray[np.bool_]:
        return cp.EquilibriumCut(self.g, self.detach).removed_branches(tree)

    def boundary_law(
        self, tree: cp.Tree, boundary: NDArray[np.int64], model: cp.SubstitutionModel, rate: float
    ) -> tuple[Array, Array]:
        # One term for each state of the ancestor. Given that state, the nodes are independent.
        transitions = model.transition_matrices(rate * star_lengths(tree, boundary))
        return model.equilibrium_frequencies(), transitions.transpose(1, 0, 2)


def star_lengths(tree: cp.Tree, nodes: NDArray[np.int64]) -> Array:
    """The arms of the star whose distances best fit those between ``nodes``, by least squares.

    A node's arm is its mean distance from the paths that join two of the others.
    """
    above = np.zeros((len(nodes), tree.n_nodes))  # 1 for each branch between a node and the root
    for row, node in enumerate(nodes.tolist()):
        while node > 0:
            above[row, node] = 1
            node = tree.parents[node]
    n, below = len(nodes), above.sum(axis=0)
    if n < 3:  # the star is the tree itself, from the nodes' common ancestor down
        return np.asarray(above @ (tree.lengths * (below < n)))
    # A branch parts a node from a path when both ends of the path are on its other side.
    beyond = np.where(above, n - below, below)
    return np.asarray((beyond * (beyond - 1)) @ tree.lengths / ((n - 1) * (n - 2)))
