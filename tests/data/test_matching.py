import pytest

import phylocp_kit as cp
from phylocp_kit.data.matching import find_name, match, match_names
from tests.io.samples import quietly


@pytest.mark.parametrize(
    ("sequence", "tip"),
    [
        ("NC_1.2 Homo sapiens, complete", "NC_1.2"),
        ("Homo sapiens", "Homo_sapiens"),
        ("Homo_sapiens", "Homo sapiens"),
        ("'Homo sapiens'", "Homo_sapiens"),
        ("A/Hong_Kong(H3):1|x", "A/Hong_Kong_H3__1|x"),
        ("a=1 from a lake", "a_1"),
        ("Müller", "M__ller"),
        ("Mu\u0308ller", "Müller"),
        ("Human", "Human#1"),
    ],
)
def test_other_spellings_are_matched_with_a_note(sequence, tip):
    with pytest.warns(cp.InputNote, match="matched 1 sequence"):
        assert match_names([sequence, "x"], ["x", "y", tip]) == {sequence: tip, "x": "x"}


def test_equal_names_come_first():
    assert quietly(match_names, ["a b", "a_b"], ["a_b", "a b"]) == {"a b": "a b", "a_b": "a_b"}


@pytest.mark.parametrize(
    ("sequences", "tips", "cause"),
    [
        (["Pan troglodytes", "Pan paniscus"], ["Pan", "x"], "both fit the tip 'Pan'"),
        (["Pan"], ["Pan troglodytes", "Pan paniscus"], "could mean any"),
        (["Homo sapiens"], ["Homo erectus"], "no tip"),
        (["中"], ["国"], "no tip"),
    ],
)
def test_doubtful_matches_are_refused(sequences, tips, cause):
    with pytest.raises(cp.InputError, match=cause):
        match_names(sequences, tips)


ALIGNMENT = cp.Alignment(["c 1", "b", "a"], [[0, 0], [1, 1], [2, 2]], charsets={"x": [1]})


def test_matching_prunes_relabels_and_orders():
    with pytest.warns(cp.InputNote, match="pruned 1 tip.*'z'|matched"):
        alignment, tree = match(ALIGNMENT, cp.Tree.from_newick("((a:1,z:2):3,b:4,c_1:5);"))
    assert tree.to_newick() == "(a:4.0,b:4.0,'c 1':5.0);"
    assert list(alignment.to_dict().items()) == [("a", "GG"), ("b", "CC"), ("c 1", "AA")]
    assert alignment.charsets["x"].tolist() == [1]
    assert quietly(match, alignment, tree) == (alignment, tree)


def test_a_sequence_with_no_tip_is_an_error_unless_dropped():
    alignment = cp.Alignment.from_dict({"human": "A", "chimp": "C", "mosue": "G"})
    tree = cp.Tree.from_newick("(human:1,chimp:1,mouse:1,rat:1);")
    cause = r"no tip.*'mosue'.*no sequence: 'mouse', 'rat'.*nearest.* is 'mouse'.*--drop-unmatched"
    with pytest.raises(cp.InputError, match=cause):
        match(alignment, tree)
    with pytest.warns(cp.InputNote, match="left out 1 sequence.*'mosue'|pruned"):
        assert match(alignment, tree, drop_unmatched=True)[0].names == ("human", "chimp")


@pytest.mark.filterwarnings("ignore::phylocp_kit.InputNote")
@pytest.mark.parametrize("newick", ["(a,x);", "(x,y);"])
def test_two_sequences_must_remain(newick):
    with pytest.raises(cp.InputError):
        match(ALIGNMENT, cp.Tree.from_newick(newick), drop_unmatched=True)


def test_a_users_name_for_a_sequence():
    names = ["hg38 human", "Mus musculus"]
    assert [find_name(name, names) for name in ("hg38", "Mus_musculus")] == names
    with pytest.raises(cp.InputError, match="nearest to 'hg39' is 'hg38 human'"):
        find_name("hg39", names)
