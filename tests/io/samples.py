"""One small alignment, tree and model, written in each format."""

import io
import warnings

from phylocp_kit import read_alignment, read_tree

SEQUENCES = {
    "human": "ACGTACGTAC-GTRACGTNNACGT",
    "chimp": "ACGTACGAACTGTAACGTACACGT",
    "mouse_B6": "ACTTAC--ACTGTAACYTACACGA",
}
NEWICK = "((human:0.1,chimp:0.2):0.05,mouse_B6:0.4);\n"


def pieces(sequence, width=10):
    return [sequence[start : start + width] for start in range(0, len(sequence), width)]


def blocks(sequences, line):
    """Interleaved text. ``line`` is given the block's number, the name and the characters."""
    rows = {name: pieces(sequence) for name, sequence in sequences.items()}
    return "\n".join(
        "".join(line(block, name, row[block]) + "\n" for name, row in rows.items())
        for block in range(len(next(iter(rows.values()))))
    )


def sizes(sequences):
    return len(sequences), len(next(iter(sequences.values())))


def fasta(sequences):
    return "".join(f">{name}\n" + "\n".join(pieces(s)) + "\n" for name, s in sequences.items())


def header(sequences, options=""):
    return " {} {}{}\n".format(*sizes(sequences), options)


def phylip_relaxed(sequences):
    return header(sequences) + "".join(f"{name} {s}\n" for name, s in sequences.items())


def phylip_strict(sequences):
    rows = (f"{name:10}" + "\n".join(pieces(s)) + "\n" for name, s in sequences.items())
    return header(sequences) + "".join(rows)


def phylip_interleaved(sequences):
    return header(sequences) + blocks(sequences, lambda b, n, s: s if b else f"{n:12}{s}")


def paml_sequential(sequences):
    rows = (f"\n{name}\n{' '.join(pieces(s, 3))}   {len(s)}\n" for name, s in sequences.items())
    return header(sequences) + "".join(rows)


def paml_interleaved(sequences):
    first = next(iter(sequences))
    body = blocks(sequences, lambda b, n, s: f"{10 * b + 1}\n{s}" if n == first else s)
    return header(sequences, " I") + "\n".join(sequences) + "\n" + body


def nexus_with(sequences, matrix, format=""):
    return (
        "#NEXUS\nbegin data;\n  dimensions ntax={} nchar={};\n".format(*sizes(sequences))
        + f"  format datatype=dna gap=- missing=? {format};\n  matrix\n{matrix};\nend;\n"
    )


def nexus(sequences):
    return nexus_with(sequences, "".join(f"{name} {s}\n" for name, s in sequences.items()))


def nexus_interleaved(sequences):
    matrix = blocks(sequences, lambda b, n, s: f"'{n}' {s} [{b}]")
    return nexus_with(sequences, matrix, "interleave")


def clustal(sequences):
    last = list(sequences)[-1]
    marks = "\n" + " " * 17 + "* *"
    return "CLUSTAL W (1.83) multiple sequence alignment\n\n" + blocks(
        sequences, lambda b, n, s: f"{n:16} {s}" + marks * (n == last)
    )


def stockholm(sequences):
    body = blocks(sequences, lambda b, n, s: f"{n} {s.replace('-', '.')}")
    return f"# STOCKHOLM 1.0\n#=GF ID sample\n{body}//\n"


def maf(sequences):
    def line(block, name, text):
        start = len(sequences[name][: 10 * block].replace("-", ""))
        row = f"s {name}.chr1 {start} {len(text.replace('-', ''))} + 1000 {text}"
        return f"a score=1\n{row}" if name == next(iter(sequences)) else row

    return "##maf version=1\n" + blocks(sequences, line)


WRITERS = {
    writer.__name__: writer
    for writer in (
        fasta, phylip_relaxed, phylip_strict, phylip_interleaved, paml_sequential, paml_interleaved,
        nexus, nexus_interleaved, clustal, stockholm, maf,
    )
}  # fmt: skip
ALIGNMENTS = {name: write(SEQUENCES) for name, write in WRITERS.items()}

TREES_BLOCK = """begin trees;
  translate 1 human, 2 'chimp', 3 mouse_B6;
  tree one [&lnP=-1] = [&R] ((1[&rate={1,2}]:0.1,2:0.2):0.05,3:0.4);
end;
"""
SETS_BLOCK = "begin sets;\n  charset left = 1-10;\n  charset third = 3-.\\3;\nend;\n"

# HKY with kappa 4 and frequencies 0.3, 0.2, 0.1, 0.4, divided by its rate of 1.36.
MOD = f"""ALPHABET: A C G T
ORDER: 0
SUBST_MOD: HKY85
NRATECATS: 4
ALPHA: 0.500000
BACKGROUND: 0.300000 0.200000 0.100000 0.400000
RATE_MAT:
  -0.735294    0.147059    0.294118    0.294118
   0.220588   -1.470588    0.073529    1.176471
   0.882353    0.147059   -1.323529    0.294118
   0.220588    0.588235    0.073529   -0.882353
TREE: {NEWICK}"""

IQTREE = f"""IQ-TREE 2.0.7

SUBSTITUTION PROCESS
--------------------

Model of substitution: GTR+F+G4

Rate parameter R:

  A-C: 1.5000
  A-G: 4.0000
  A-T: 0.5000
  C-G: 0.8000
  C-T: 6.0000
  G-T: 1.0000

State frequencies: (empirical counts from alignment)

  pi(A) = 0.3
  pi(C) = 0.2
  pi(G) = 0.1
  pi(T) = 0.4

Model of rate heterogeneity: Gamma with 4 categories
Gamma shape alpha: 0.5

Tree in newick format:

{NEWICK}
Consensus tree in newick format:

((human:1,chimp:2):5,mouse_B6:4);
"""
TREES = {"newick": NEWICK, "nexus": "#NEXUS\n" + TREES_BLOCK, "mod": MOD, "iqtree": IQTREE}


def alignment_of(text, **options):
    return read_alignment(io.StringIO(text), **options)


def tree_of(text):
    return read_tree(io.StringIO(text))


def quietly(function, *arguments, **options):
    """Call a function that must give no note."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function(*arguments, **options)
