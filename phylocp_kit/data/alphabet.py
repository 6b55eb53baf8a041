"""The states of a site, and the symbols that stand for sets of them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from phylocp_kit._checks import of_type, read_only
from phylocp_kit.errors import InputError

NOT_A_SYMBOL = 255


def _pairs(items: Mapping[str, str] | Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    try:
        pairs = tuple(dict(items).items())
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or not all(isinstance(text, str) for pair in pairs for text in pair):
        raise InputError("an alphabet's ambiguities and synonyms must map strings to strings")
    return pairs


@attrs.frozen
class Alphabet:
    """The characters that an alignment may hold. Letter case never matters.

    ``Alphabet.DNA``, ``Alphabet.PROTEIN`` and ``Alphabet.BINARY`` are built in.

    Parameters
    ----------
    name
        What messages call it.
    states
        One ASCII character for each state, in the order of a rate matrix's rows.
    ambiguities
        Further symbols, each with the states that it allows.
    unknown
        The symbol of a residue that is there but could be any state. ``-`` is always a gap.
    synonyms
        Characters that are read as another symbol.
    """

    name: str = attrs.field(validator=of_type(str))
    states: str = attrs.field(validator=of_type(str))
    ambiguities: tuple[tuple[str, str], ...] = attrs.field(default=(), converter=_pairs, repr=False)
    unknown: str = attrs.field(default="?", validator=of_type(str), repr=False)
    synonyms: tuple[tuple[str, str], ...] = attrs.field(default=(), converter=_pairs, repr=False)

    DNA: ClassVar["Alphabet"]
    PROTEIN: ClassVar["Alphabet"]
    BINARY: ClassVar["Alphabet"]

    def __attrs_post_init__(self) -> None:
        characters = [*self.states, *dict(self.ambiguities), self.unknown, "-"]
        characters += dict(self.synonyms)
        if len(self.states) < 2 or not all(len(c) == 1 and "!" <= c <= "~" for c in characters):
            raise InputError("an alphabet needs two or more states, each one ASCII character")
        if len({c.upper() for c in characters}) != len(characters):
            raise InputError(f"the alphabet {self.name!r} uses a symbol twice")
        if not all(allowed and set(allowed) <= set(self.states) for _, allowed in self.ambiguities):
            raise InputError(f"an ambiguity of the alphabet {self.name!r} names no state of it")
        if not all(symbol in set(self.symbols) for _, symbol in self.synonyms):
            raise InputError(f"a synonym of the alphabet {self.name!r} names no symbol of it")

    @property
    def n_states(self) -> int:
        """The number of states, p."""
        return len(self.states)

    @property
    def symbols(self) -> str:
        """The symbol of each code: the states, the ambiguities, the unknown, then the gap."""
        return self.states + "".join(dict(self.ambiguities)) + self.unknown + "-"

    @property
    def _unknown_code(self) -> int:
        """Codes from this one up (the unknown and the gap) are missing data."""
        return len(self.symbols) - 2

    @property
    def _gap_code(self) -> int:
        return len(self.symbols) - 1

    @cached_property
    def _has_digits(self) -> bool:
        """Whether a digit in a sequence is a symbol, and not a position number."""
        return any(chr(byte).isdigit() for byte in self._known_bytes)

    @cached_property
    def _allowed_states(self) -> NDArray[np.float64]:
        """Shape (codes, p): 1 where a code allows a state."""
        sets = [*self.states, *dict(self.ambiguities).values(), self.states, self.states]
        return read_only([[s in allowed for s in self.states] for allowed in sets], np.float64)

    @cached_property
    def _code_of_byte(self) -> bytes:
        """A table for ``bytes.translate``, giving ``NOT_A_SYMBOL`` for any other byte."""
        table = bytearray([NOT_A_SYMBOL]) * 256
        for character, symbol in [*zip(self.symbols, self.symbols, strict=True), *self.synonyms]:
            for form in (character.upper(), character.lower()):
                table[ord(form)] = self.symbols.index(symbol)
        return bytes(table)

    @cached_property
    def _known_bytes(self) -> bytes:
        """Every byte that has a code."""
        return bytes(byte for byte, code in enumerate(self._code_of_byte) if code != NOT_A_SYMBOL)


Alphabet.DNA = Alphabet(
    "DNA",
    "ACGT",
    ambiguities={
        "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
        "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG",
    },
    unknown="N",
    synonyms={"U": "T", "?": "N", "X": "N", "*": "-"},
)  # fmt: skip
Alphabet.PROTEIN = Alphabet(
    "protein",
    "ARNDCQEGHILKMFPSTWYV",
    ambiguities={"B": "ND", "Z": "QE", "J": "IL"},
    unknown="X",
    synonyms={"?": "X", "U": "X", "O": "X", "*": "-"},
)
Alphabet.BINARY = Alphabet("binary", "01")

BUILT_IN = (Alphabet.DNA, Alphabet.PROTEIN, Alphabet.BINARY)
