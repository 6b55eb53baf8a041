import io
from pathlib import Path

import pytest
from Bio import Align, AlignIO, Phylo

import phylocp_kit as cp
from phylocp_kit.data.convert import as_alignment, as_tree
from tests.io.samples import ALIGNMENTS, NEWICK, alignment_of

FASTA = ALIGNMENTS["fasta"].replace("chimp", "chimp from a zoo")


def test_biopython_objects():
    for module in (AlignIO, Align):
        assert as_alignment(module.read(io.StringIO(FASTA), "fasta")) == alignment_of(FASTA)
    tree = Phylo.read(io.StringIO(NEWICK), "newick")
    assert as_tree(tree) == as_tree(tree.root) == cp.Tree.from_newick(NEWICK)


def test_dendropy_objects():
    dendropy = pytest.importorskip("dendropy")
    matrix = dendropy.DnaCharacterMatrix.get(data=FASTA, schema="fasta")
    assert as_alignment(matrix) == alignment_of(FASTA)
    tree = dendropy.Tree.get(data=NEWICK, schema="newick", preserve_underscores=True)
    assert as_tree(tree) == cp.Tree.from_newick(NEWICK)


def test_a_problem_takes_them_as_they_are():
    text = ALIGNMENTS["fasta"]
    theirs = AlignIO.read(io.StringIO(text), "fasta"), Phylo.read(io.StringIO(NEWICK), "newick")
    ours = alignment_of(text), cp.Tree.from_newick(NEWICK)
    likelihoods = [cp.Problem(*data).site_log_likelihood([1.0]).tolist() for data in (theirs, ours)]
    assert likelihoods[0] == likelihoods[1]


def test_protein_under_a_dna_model_is_refused():
    protein = cp.Alignment.from_dict({"a": "MKVLEF", "b": "MKILEF"})
    with pytest.raises(cp.InputError, match="protein"):
        cp.Problem(protein, cp.Tree.from_newick("(a:1,b:1);"))


@pytest.mark.parametrize(
    ("convert", "value", "hint"),
    [
        (as_alignment, "genes.fasta", r"read_alignment\(path\)"),
        (as_tree, Path("genes.nwk"), r"read_tree\(path\)"),
        (as_alignment, cp.Tree.from_newick(NEWICK), "swapped"),
        (as_alignment, {"a": "ACGT"}, "from_dict"),
        (as_tree, None, "NoneType"),
    ],
)
def test_anything_else_gets_a_hint(convert, value, hint):
    with pytest.raises(cp.InputError, match=hint):
        convert(value)
