"""FASTA alignments."""

import re

from phylocp_kit.data._wording import quoted
from phylocp_kit.data.alignment import Alignment
from phylocp_kit.data.alphabet import Alphabet
from phylocp_kit.data.sequences import encode_sequences
from phylocp_kit.errors import InputError
from phylocp_kit.io.source import decode

_COMMENT = re.compile(rb"^[ \t]*+[;#].*", re.MULTILINE)
_LINE_WIDTH = 80


def _line_number(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _without_comments(text: bytes) -> bytes:
    return _COMMENT.sub(b"", text) if b";" in text or b"#" in text else text


def parse_fasta(data: bytes, alphabet: Alphabet | None = None) -> Alignment:
    """Read FASTA. A name is its whole header line, trimmed."""
    start = data.find(b">")
    if start < 0 or _without_comments(data[:start]).strip():
        raise InputError("a FASTA file must start with a '>name' line")
    names, texts = [], []
    while start >= 0:
        if data[data.rfind(b"\n", 0, start) + 1 : start].strip():
            raise InputError(f"line {_line_number(data, start)}: a '>' must start its line")
        header_end = data.find(b"\n", start)
        if header_end < 0:
            header_end = len(data)
        names.append(decode(data[start + 1 : header_end]).strip())
        if not names[-1]:
            raise InputError(f"line {_line_number(data, start)}: a sequence has no name after '>'")
        start = data.find(b">", header_end)
        texts.append(_without_comments(data[header_end : start if start >= 0 else None]))
    return Alignment(names, *encode_sequences(names, texts, alphabet))


def format_fasta(alignment: Alignment) -> str:
    """FASTA text that reads back as the same names and characters."""
    lines = []
    for name, sequence in alignment.to_dict().items():
        if "\n" in name or "\r" in name:
            raise InputError(f"the name {quoted(name)} holds a line break, which FASTA cannot")
        lines.append(f">{name}")
        lines += [sequence[i : i + _LINE_WIDTH] for i in range(0, len(sequence), _LINE_WIDTH)]
    return "\n".join(lines) + "\n"
