"""Reading alignments and trees."""

from phylocp_kit.data.alignment import Alignment
from phylocp_kit.data.alphabet import Alphabet
from phylocp_kit.data.tree import Tree
from phylocp_kit.io.fasta import parse_fasta
from phylocp_kit.io.source import Source, decode, naming, read_whole


def read_alignment(
    source: Source, *, format: str | None = None, alphabet: Alphabet | None = None
) -> Alignment:
    """Read a FASTA alignment."""
    data, file = read_whole(source)
    with naming(file.name):
        return parse_fasta(data, alphabet)


def read_tree(source: Source) -> Tree:
    """Read a Newick tree."""
    data, file = read_whole(source)
    with naming(file.name):
        return Tree.from_newick(decode(data))
