"""Between the columns of an alignment and the positions of one of its sequences."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from phylocp_kit.data._wording import quoted
from phylocp_kit.data.alignment import Alignment
from phylocp_kit.data.matching import find_name
from phylocp_kit.errors import InputError

_ORIGIN = re.compile(r"(.+?)(?::([0-9][0-9,]{0,17}))?", re.DOTALL)


def track_name(name: str) -> str:
    """The first word of a name, made safe for a BED file, even one opened in a spreadsheet."""
    word = re.sub(r"[^\w.|:*/+-]", "_", "".join(name.split(maxsplit=1)[:1]))
    return word if re.match(r"(?!track|browser)\w", word) else f"_{word}"


@attrs.frozen(eq=False)
class Coordinates:
    """Where the bases of one sequence lie, in the alignment and on its chromosome."""

    chromosome: str
    offset: int
    """The 0-based position of its first base."""
    columns: NDArray[np.int64]
    """The column of each of its bases. An unknown base has a position, and a gap has none."""

    @classmethod
    def of(cls, alignment: Alignment, name: str, origin: str | None = None) -> "Coordinates":
        """``origin`` is ``CHROMOSOME:POSITION`` for the first base, counting from 1."""
        name = find_name(name, alignment.names)
        row = alignment.codes[alignment.names.index(name)]
        columns = np.flatnonzero(row != alignment.alphabet._gap_code)
        if not len(columns):
            raise InputError(f"the sequence {quoted(name)} is all gaps; choose another reference")
        if origin is None:
            return cls(track_name(name), 0, columns)
        parts = _ORIGIN.fullmatch(origin)
        position = int((parts[2] or "1").replace(",", "")) if parts else 0
        if not parts or position < 1 or ":" in parts[1]:
            raise InputError(
                "the origin is a chromosome and the position of the reference's first base, "
                f"counting from 1, as in chr6:41405895; not {quoted(origin)}"
            )
        return cls(track_name(parts[1]), position - 1, columns)

    def position(self, column: int) -> int:
        """The 0-based position of the first base at or after a column."""
        return self.offset + int(np.searchsorted(self.columns, column))
