"""Aligned sequences."""

from collections import Counter
from collections.abc import Iterable, Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylocp_kit._checks import integer_array, of_type, read_only
from phylocp_kit.data.alphabet import NOT_A_SYMBOL, Alphabet
from phylocp_kit.errors import InputError


def _codes(values: ArrayLike) -> NDArray[np.uint8]:
    if not (isinstance(values, np.ndarray) and values.dtype == np.uint8):
        values = integer_array(values, "an alignment's codes").clip(-1, NOT_A_SYMBOL)
    return read_only(values, np.uint8)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(names)


@attrs.frozen(repr=False, unsafe_hash=False)
class Alignment:
    """n sequences of m sites each.

    Parameters
    ----------
    names
        One distinct name for each sequence.
    codes
        Shape (n, m): each character's place in ``alphabet.symbols``.
    alphabet
        The states and symbols.
    charsets
        Named sets of 0-based sites, as a NEXUS file gives them.
    """

    names: tuple[str, ...] = attrs.field(converter=_names)
    codes: NDArray[np.uint8] = attrs.field(converter=_codes, eq=attrs.cmp_using(np.array_equal))
    alphabet: Alphabet = attrs.field(default=Alphabet.DNA, validator=of_type(Alphabet))
    charsets: Mapping[str, NDArray[np.int64]] = attrs.field(factory=dict, eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.codes.ndim != 2 or len(self.codes) != len(self.names):
            raise InputError("an alignment needs one row of codes for each name")
        if self.codes.size == 0:
            raise InputError("the alignment is empty")
        if self.codes.max() >= len(self.alphabet.symbols):
            raise InputError(f"the alignment has a code that is no {self.alphabet.name} symbol")
        if len(set(self.names)) != len(self.names):
            name, count = Counter(self.names).most_common(1)[0]
            raise InputError(f"the alignment has {count} sequences named {name!r}")

    def __hash__(self) -> int:
        return hash((self.names, self.codes.shape))

    def __repr__(self) -> str:
        return f"<Alignment of {self.n_taxa} {self.alphabet.name} sequences, {self.n_sites} sites>"

    @classmethod
    def from_dict(
        cls, sequences: Mapping[str, str], alphabet: Alphabet | None = None
    ) -> "Alignment":
        """Make an alignment from names and their sequences, by default of DNA."""
        alphabet = alphabet or Alphabet.DNA
        rows = [text.encode().translate(alphabet._code_of_byte) for text in sequences.values()]
        if len({len(row) for row in rows}) != 1:
            raise InputError("the sequences must have one length")
        codes = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1)
        return cls(sequences, codes, alphabet)

    def to_dict(self) -> dict[str, str]:
        """Each name with its sequence, in the alphabet's own symbols."""
        symbols = np.frombuffer(self.alphabet.symbols.encode(), np.uint8)
        rows = zip(self.names, self.codes, strict=True)
        return {name: symbols[row].tobytes().decode() for name, row in rows}

    @property
    def n_taxa(self) -> int:
        """The number of sequences, n."""
        return len(self.names)

    @property
    def n_sites(self) -> int:
        """The number of columns, m."""
        return int(self.codes.shape[1])

    @property
    def coverage(self) -> NDArray[np.int64]:
        """Shape (m,): how many sequences have data, whole or partial, at each site."""
        counts = np.zeros(self.n_sites, np.int64)
        for row in self.codes:
            counts += row < self.alphabet._unknown_code
        return counts

    def select_sites(self, sites: slice | ArrayLike) -> "Alignment":
        """The alignment of the given 0-based sites alone."""
        if not isinstance(sites, slice):
            sites = integer_array(sites, "sites")
            if sites.ndim != 1 or ((sites < 0) | (sites >= self.n_sites)).any():
                raise InputError(f"sites must be a list of numbers from 0 to {self.n_sites - 1}")
        return Alignment(self.names, self.codes[:, sites], self.alphabet)
