"""Where the blocks of a MAF file lie on its reference's chromosomes."""

import attrs
import numpy as np
from numpy.typing import NDArray

from phylocp_kit.errors import InputError


@attrs.frozen(eq=False)
class Placement:
    """The reference's name and chromosomes, and its blocks in order along them."""

    reference: str
    chromosomes: tuple[str, ...]
    blocks: NDArray[np.int64]
    """Shape (blocks, 4): a place in `chromosomes`, the 0-based start, the first and end column."""

    def check(self, n_sites: int) -> None:
        """Refuse blocks that are out of order, or that do not fit so many columns."""
        if self.blocks.shape[1:] == (4,) and self.blocks.size and self.blocks.min() >= 0:
            chromosomes, _, firsts, ends = self.blocks.T
            ordered = (np.diff(chromosomes) >= 0).all() and (firsts <= ends).all()
            joined = firsts[0] == 0 and (firsts[1:] == ends[:-1]).all() and ends[-1] <= n_sites
            if ordered and joined and chromosomes[-1] < len(self.chromosomes):
                return
        raise InputError("the MAF blocks do not fit the alignment")
