import pytest

import phylocp_kit as cp
from tests.io.samples import ALIGNMENTS, SEQUENCES, TREES, alignment_of, quietly, tree_of

TAXA = "#nexus\nbegin taxa; dimensions ntax=2; taxlabels x y; end;\n"


def data(format, matrix, start="#NEXUS\n"):
    return (
        f"{start}BEGIN DATA;\nDIMENSIONS NTAX=2 NCHAR=4;\nFORMAT {format};\nMATRIX\n{matrix};\nEND;"
    )


@pytest.mark.parametrize(
    "text",
    [
        data("datatype=dna", "x AC-N y AR\nGT"),
        data("datatype=rna", "x AC[a [nested]; comment]-? y A{A G}GU"),
        data("datatype=dna gap=~ missing=0 matchchar=!", "x AC~0\ny !(a,g)GT"),
        data('datatype=dna equate="Z={AG}"', "x AC-N\ny AZGT"),
        data("datatype=mixed(DNA:1-2,DNA:3-4)", "x AC-N\ny ARGT"),
        data("datatype=dna interleave=yes", "x AC\ny AR\n\ny GT\nx -N\n"),
        data("datatype=dna", "x 1 AC 2\n 3 -N 4\ny ARGT 4\n"),
        data("datatype=dna interleave", "x AC 2\ny AR 2\nx -N 4\ny GT 4\n"),
        data("datatype=dna nolabels", "AC-N\nARGT", TAXA),
        data("datatype=dna transpose", "a AA\nb CR\nc -G\nd NT", TAXA),
        data("datatype=dna", "1 AC-N\n2 ARGT", TAXA),
        TAXA + "begin characters; dimensions nchar=4; matrix x AC-N y ARGT; endblock;",
    ],
)
def test_ways_to_write_a_matrix(text):
    assert quietly(alignment_of, text).to_dict() == {"x": "AC-N", "y": "ARGT"}


def test_names():
    text = data("datatype=dna", "'it''s; [odd]' ACGT\nO'Brien/2-b ACGT")
    assert alignment_of(text).names == ("it's; [odd]", "O'Brien/2-b")


def test_the_data_type_gives_the_alphabet():
    assert alignment_of(data("datatype=protein", "x ACGT y ACGT")).alphabet == cp.Alphabet.PROTEIN
    binary = alignment_of(data("datatype=restriction", "x 01{01}1 y 0-10"))
    assert binary.to_dict() == {"x": "01?1", "y": "0-10"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            data("datatype=mixed(Standard:1-2,DNA:3-4)", "x 01AC y 10AC"),
            "line 4: .*mixed data types",
        ),
        (data("datatype=continuous", "x 1 2 3 4"), "continuous"),
        (data("datatype=nonsense", "x ACGT y ACGT"), "line 4: .*FORMAT.*nonsense"),
        (data("datatype=dna", "x ACàT y ACGT"), "site 3: unknown character 'à'"),
        (data("datatype=dna", "x ACGT"), "1 row, but DIMENSIONS gives 2"),
        (data("datatype=dna", "x ACGT y ACGT z ACGT"), "3 rows"),
        (data("datatype=dna", "x ACG\nyak ACGT"), "line 6: .*'x' has 3 sites"),
        (data("datatype=dna", "x ACGT [y ACGT"), "line 6: a comment is never closed"),
    ],
)
def test_bad_matrices(text, cause):
    with pytest.raises(cp.InputError, match=cause):
        alignment_of(text)


def test_charsets():
    sets = r"""begin sets; charset a = 1-3 7; CHARSET 'b c' = 20 - .\2; charset both = a b_c 1;
        end; begin mrbayes; charset far = 20-25; charset * every = all; end;"""
    with pytest.warns(cp.InputNote, match="left out the charset on line 12: '25'"):
        charsets = alignment_of(ALIGNMENTS["nexus"] + sets).charsets
    assert {name: sites.tolist() for name, sites in charsets.items()} == {
        "a": [0, 1, 2, 6],
        "b c": [19, 21, 23],
        "both": [0, 1, 2, 6, 19, 21, 23],
        "every": list(range(24)),
    }


def test_excluded_sites_are_kept_with_a_note():
    with pytest.warns(cp.InputNote, match="EXSET"):
        alignment = alignment_of(ALIGNMENTS["nexus"] + "begin assumptions; exset * x = 1-3; end;")
    assert alignment.to_dict() == SEQUENCES


def test_the_first_of_several_matrices_and_trees_is_used():
    with pytest.warns(cp.InputNote, match="several data sets"):
        alignment = alignment_of(data("datatype=dna", "x ACGT y ACGT", ALIGNMENTS["nexus"]))
    assert alignment.to_dict() == SEQUENCES
    with pytest.warns(cp.InputNote, match="several trees"):
        tree = tree_of(TREES["nexus"].replace("end;", "tree two = (1:1,2:1,3"))
    assert tree == tree_of(TREES["newick"])


def test_tips_may_be_numbers_in_the_taxa_block():
    assert tree_of(TAXA + "begin trees; tree * t = (2:1,1:2); end;").to_newick() == "(y:1.0,x:2.0);"


def test_an_error_in_a_tree_gives_the_files_line():
    with pytest.raises(cp.InputError, match=r"line 4.*'x0\.2'"):
        tree_of(TREES["nexus"].replace(":0.2", ":x0.2"))


@pytest.mark.filterwarnings("ignore")
def test_public_matrices_agree_with_dendropy(data_dir):
    dendropy = pytest.importorskip("dendropy")
    from phylocp_kit.data.convert import as_alignment

    for name, kind in [
        ("dendropy_COII_Apes.nex", dendropy.DnaCharacterMatrix),
        ("dendropy_standard-test-chars-dna.matchchar.nexus", dendropy.DnaCharacterMatrix),
        ("mrbayes_avian_ovomucoids.nex", dendropy.ProteinCharacterMatrix),
    ]:
        path = data_dir / "formats" / name
        theirs = kind.get(path=path, schema="nexus", preserve_underscores=True)
        assert cp.read_alignment(path).to_dict() == as_alignment(theirs).to_dict()
