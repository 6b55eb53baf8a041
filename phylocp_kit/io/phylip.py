"""PHYLIP alignments in all their layouts, PAML's among them.

A file does not say how long its names are, or whether it is interleaved. So every layout is
tried, and the result stands only if those that fit agree.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import attrs

from phylocp_kit.data._wording import counted, quoted
from phylocp_kit.data.alignment import Alignment
from phylocp_kit.data.alphabet import Alphabet
from phylocp_kit.data.sequences import check_size, encode_sequences, has_letters, residues
from phylocp_kit.errors import InputError, note

HEADER = re.compile(
    r"\s*+([0-9]{1,18})[ \t]++([0-9]{1,18})((?:[ \t]*+[A-Za-z]){0,8})[ \t]*+$", re.M
)
_STRICT_WIDTH = 10
_PAML_NAME_END = re.compile(r"  |\t")
_GENE_COUNT = re.compile(r"\s*G\s*([0-9]{1,9})((?:\s+[0-9]+)*+)\s*")
_NOT_RESIDUE = re.compile(rb"[^A-Za-z0-9?*.\-]")

_Splitter = Callable[[str], tuple[str, str]]


def _relaxed(line: str) -> tuple[str, str]:
    name, *rest = line.split(maxsplit=1)
    return name, "".join(rest)


def _strict(line: str) -> tuple[str, str]:
    return line[:_STRICT_WIDTH].strip(), line[_STRICT_WIDTH:]


def _paml(line: str) -> tuple[str, str]:
    """A name may hold single spaces, and ends at two spaces, a tab or the end of the line."""
    name, *rest = _PAML_NAME_END.split(line.strip(), maxsplit=1)
    return name, "".join(rest)


_NAME_STYLES: dict[str, _Splitter] = {"relaxed": _relaxed, "strict": _strict, "paml": _paml}
_ORDERS = ("sequential", "interleaved")
FORMATS = (
    "phylip",
    *(f"phylip-{word}" for word in (*_NAME_STYLES, *_ORDERS)),
    *(f"phylip-{style}-{order}" for style, order in product(_NAME_STYLES, _ORDERS)),
)


class _Misfit(Exception):
    """A layout does not fit. The one that got furthest is most likely the one meant."""

    def __init__(self, message: str, progress: float) -> None:
        super().__init__(message)
        self.progress = progress


@attrs.define
class _Reading:
    """An attempt to read the numbered, non-blank lines after the header in one layout."""

    lines: Iterator[tuple[int, str]]
    split_name: _Splitter
    n_taxa: int
    n_sites: int
    numbered: bool
    names: list[str] = attrs.Factory(list)
    pieces: list[list[bytes]] = attrs.Factory(list)
    lengths: list[int] = attrs.Factory(list)
    number: int = 0

    def misfit(self, cause: str) -> _Misfit:
        whole = self.lengths.count(self.n_sites)
        return _Misfit(f"line {self.number}: {cause}", self.number + whole / (self.n_taxa + 1))

    def next_line(self, row: int) -> str:
        self.number, line = next(self.lines, (self.number, ""))
        if line:
            return line
        if row == len(self.names):
            found = f"{counted(row, 'sequence')} of the {self.n_taxa:,}"
        else:
            found = f"{self.lengths[row]:,} sites of {quoted(self.names[row])}, not the {self.n_sites:,}"
        raise self.misfit(f"the file ends with {found} that its header gives; is it cut off?")

    def extend(self, row: int, text: str) -> int:
        piece = residues(text.encode(), numbered=self.numbered)
        if self.lengths[row] + len(piece) > self.n_sites:
            odd = _NOT_RESIDUE.search(piece)
            raise self.misfit(
                f"unequal lengths: sequence {quoted(self.names[row])} has {self.lengths[row]:,} "
                f"sites before this line and {self.lengths[row] + len(piece):,} with it, but the "
                f"header gives {self.n_sites:,}"
                + (f" (the line holds {chr(odd[0][0])!r})" if odd and odd[0].isascii() else "")
            )
        self.pieces[row].append(piece)
        self.lengths[row] += len(piece)
        return len(piece)

    def start_sequence(self) -> None:
        name, rest = self.split_name(self.next_line(len(self.names)))
        if not name:
            raise self.misfit("a sequence has no name")
        self.names.append(name)
        self.pieces.append([])
        self.lengths.append(0)
        self.extend(len(self.names) - 1, rest)

    def sequential(self) -> None:
        for row in range(self.n_taxa):
            self.start_sequence()
            while self.lengths[row] < self.n_sites:
                self.extend(row, self.next_line(row))

    def check_level(self, row: int) -> None:
        if self.lengths[row] != self.lengths[0]:
            raise self.misfit(
                f"unequal lengths: sequence {quoted(self.names[row])} has {self.lengths[row]:,} "
                f"sites so far, but {quoted(self.names[0])} has {self.lengths[0]:,}, and the header "
                f"gives {self.n_sites:,}"
            )

    def interleaved(self) -> None:
        for row in range(self.n_taxa):
            self.start_sequence()
            self.check_level(row)
        while self.lengths[0] < self.n_sites:
            repeats_names = None
            for row in range(self.n_taxa):
                while True:  # past PAML's lines that hold only a position
                    line = self.next_line(row)
                    name, rest = self.split_name(line)
                    if repeats_names is None and rest.strip():
                        repeats_names = name == self.names[0]
                    if self.extend(
                        row, rest if repeats_names and name == self.names[row] else line
                    ):
                        break
                self.check_level(row)

    def alignment(self, alphabet: Alphabet | None) -> Alignment:
        rows = [b"".join(pieces) for pieces in self.pieces]
        try:
            return Alignment(self.names, *encode_sequences(self.names, rows, alphabet))
        except InputError as error:
            raise _Misfit(str(error), self.number + 1) from None

    def check_rest(self, alphabet: Alphabet) -> bool:
        """Whether another data set follows. Trees and notes may too, but a further row may not."""
        self.number, line = next(self.lines, (self.number, ""))
        if HEADER.match(line):
            return True
        if line:
            name, rest = self.split_name(line)
            rest = rest or next(self.lines, (0, ""))[1]
            for text in (line, rest):
                row = residues(text.encode(), numbered=self.numbered)
                widths = {len(piece) for piece in self.pieces[0] if piece}
                if len(row) in widths and not row.translate(None, alphabet._known_bytes + b"."):
                    raise self.misfit(
                        f"more data follow, starting {quoted(name, 20)}, after the "
                        f"{counted(self.n_taxa, 'sequence')} of {self.n_sites:,} sites that the "
                        "header gives"
                    )
        return False


def _skip_gene_map(lines: list[tuple[int, str]], n_sites: int) -> list[tuple[int, str]]:
    """PAML's option G: the number of genes, then their lengths or each site's gene."""
    option = _GENE_COUNT.fullmatch(lines[0][1]) if lines else None
    if option is None:
        return lines  # "GC" alone stands for the three codon positions
    used = 1
    while used < len(lines) and "".join(lines[used][1].split()).isdigit():
        if option[2] or n_sites <= 0:
            break
        words = lines[used][1].split()
        n_sites -= len(words) if len(option[1]) > 1 else sum(map(len, words))
        used += 1
    return lines[used:]


def _digits_are_positions(lines: list[tuple[int, str]], alphabet: Alphabet | None) -> list[bool]:
    if alphabet is not None:
        return [not any(digit in alphabet._known_bytes for digit in b"0123456789")]
    letters = all(has_letters(line.split()[-1].encode()) for _, line in lines[:3] + lines[-3:])
    return [True] if letters else [True, False]


def parse_phylip(text: str, alphabet: Alphabet | None = None, format: str = "phylip") -> Alignment:
    """Read PHYLIP. ``format`` is one of ``FORMATS``, and narrows the layouts that are tried."""
    header = HEADER.match(text)
    if header is None:
        raise InputError("a PHYLIP file must start with its numbers of sequences and of sites")
    n_taxa, n_sites, options = int(header[1]), int(header[2]), header[3].upper()
    if not (n_taxa and n_sites):
        raise InputError("the alignment is empty: its header gives no sequences or no sites")
    if "P" in options:
        raise InputError("PAML's option P gives site patterns, which have lost the sites' order")
    check_size(n_taxa, n_sites)
    numbered_lines = enumerate(text[header.end() :].split("\n"), header[0].count("\n") + 1)
    lines = [(number, line) for number, line in numbered_lines if line and not line.isspace()]
    if "G" in options:
        lines = _skip_gene_map(lines, n_sites)

    words = format.split("-")
    styles = [style for style in _NAME_STYLES if style in words] or list(_NAME_STYLES)
    orders = [order for order in _ORDERS if order in words]
    orders = orders or [order for order in _ORDERS if order[0].upper() in options] or list(_ORDERS)
    fits: list[tuple[str, Alignment, bool, bool]] = []
    misfits = []
    for numbered, style, order in product(_digits_are_positions(lines, alphabet), styles, orders):
        reading = _Reading(iter(lines), _NAME_STYLES[style], n_taxa, n_sites, numbered, number=1)
        try:
            reading.sequential() if order == "sequential" else reading.interleaved()
            alignment = reading.alignment(alphabet)
            uses_all = reading.number == lines[-1][0]
            more = reading.check_rest(alignment.alphabet)
        except _Misfit as misfit:
            misfits.append(misfit.with_traceback(None))
        else:
            if all(alignment != other for _, other, _, _ in fits):
                fits.append((f"phylip-{style}-{order}", alignment, uses_all or more, more))
    if not fits:
        raise InputError(str(max(misfits, key=lambda misfit: misfit.progress)))

    fits = [fit for fit in fits if fit[2]] or fits  # a reading that leaves nothing over is better
    if len(fits) > 1:
        raise InputError(
            "this PHYLIP file can be read in more than one way, with different results: choose "
            + " or ".join(f"--format {fit[0]}" for fit in fits)
            + " (in Python, format=...)"
        )
    if fits[0][3]:
        note("there are several data sets; the first is used")
    return fits[0][1]
