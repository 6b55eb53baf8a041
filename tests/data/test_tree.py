import io
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylocp_kit as cp
from phylocp_kit import Tree

CLEAN = "((a:0.1,b:0.2):0.3,c:0.4,d:0.5);"


@st.composite
def trees(draw, lengths, labels):
    parents, path = [-1, 0], [0, 1]
    for node in range(2, draw(st.integers(2, 14))):
        del path[draw(st.integers(1, len(path))) :]
        parents.append(path[-1])
        path.append(node)
    size = {"min_size": len(parents), "max_size": len(parents)}
    return Tree(
        parents, draw(st.lists(lengths, **size)), draw(st.lists(labels, unique=True, **size))
    )


@given(
    trees(
        st.floats(-1e300, 1e300) | st.just(math.nan),
        st.text(st.characters() | st.sampled_from("'\"#$1 ()[]:;,\r\n"), min_size=1, max_size=5),
    )
)
def test_newick_round_trip(tree):
    assert Tree.from_newick(tree.to_newick()) == tree


@pytest.mark.parametrize(
    "text",
    [
        "((a:0.1,b:0.2)95/100:0.3,c:0.4,d:0.5)root:7.5;",
        "[&U] ((a[&r={1,2}]:[&x]0.1,b:0.2[&&NHX:S=b]):0.3[98],c:0.4,d:0.5)",
        " 4  1\n\n((a #1:0.1, b:0.2 #2) $1 :0.3, c '#1' :0.4, d:0.5#1); // a remark",
        "(('a' : 1e-1 ,\r\n \"b\":.2):3.E-1,\rc:+0.4,d:0.\n5);",
    ],
)
def test_dialects_give_the_clean_tree(text):
    tree, clean = cp.read_tree(io.StringIO(text)), Tree.from_newick(CLEAN)
    assert tree.tip_names == clean.tip_names
    assert tree.parents.tolist() == clean.parents.tolist() == [-1, 0, 1, 1, 0, 0]
    assert tree.lengths.tolist() == clean.lengths.tolist() == [0, 0.3, 0.1, 0.2, 0.4, 0.5]


def test_labels_are_kept_as_written():
    tree = Tree.from_newick("(a_b,'it''s (x)',witches'-broom,Homo sapiens,6259_5#11,7);")
    assert tree.tip_names == ("a_b", "it's (x)", "witches'-broom", "Homo sapiens", "6259_5#11", "7")
    assert math.isnan(tree.total_length)


@pytest.mark.parametrize("text", [CLEAN + "(x,y);", CLEAN + "\n[2] (x,y);", CLEAN[:-1] + "\n(x,y)"])
def test_the_first_of_several_trees_is_used(text):
    with pytest.warns(cp.InputNote, match="several trees"):
        assert Tree.from_newick(text) == Tree.from_newick(CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("((a:1,b:1):1,\nc:0.", "line 2.*not closed.*cut off"),
        ("((a,b),c;", "not closed"),
        ("(a,b),c);", "already closed"),
        ("(a:1 b:2);", "finite number, not '1 b'"),
        ("((a,b)(c,d));", "comma"),
        ("(a:nan,b:1);", "finite number"),
        ("(a:1e999,b:1);", "finite number"),
        ("(a:0,1,b:0,2);", "decimal comma"),
        ("(a,,b);", "no name"),
        ("(a,(b,a));", "duplicate names.*'a'"),
        ("('a,b);", "quotation"),
        ("(a[,b);", "comment"),
    ],
)
def test_bad_newick(text, cause):
    with pytest.raises(cp.InputError, match=cause):
        Tree.from_newick(text)


def test_a_deep_ladder_needs_no_recursion():
    n = 20_000
    text = "(" * (n - 1) + "t0:1.0" + "".join(f",t{i}:1.0):1.0" for i in range(1, n))
    tree = Tree.from_newick(text)
    assert tree.to_newick() == text.removesuffix(":1.0") + ";"
    assert tree.pruned(["t0", f"t{n - 1}"]).lengths.tolist() == [0, n - 1, 1]
    for name in ("nesting", "taxa"):
        with cp.limits(**{name: 100}), pytest.raises(cp.InputError, match=f"limit on {name}"):
            Tree.from_newick(text)


@pytest.mark.parametrize(
    ("parents", "lengths", "labels"),
    [
        ([0, 0, 0], [0, 1, 1], ["", "a", "b"]),
        ([-1, 2, 0], [0, 1, 1], ["", "a", "b"]),
        ([-1, 0, -1], [0, 1, 1], ["", "a", "b"]),
        ([-1, 0, 0, 1], [0, 1, 1, 1], ["", "", "a", "b"]),
        ([-1, 0, 0.5], [0, 1, 1], ["", "a", "b"]),
        ([-1, 0, 0], [0, 1, math.inf], ["", "a", "b"]),
        ([-1, 0, 0], [0, 1, "x"], ["", "a", "b"]),
        ([-1, 0, 0], [0, 1], ["", "a", "b"]),
        ([-1, 0, 0], 1, ["", "a", "b"]),
        ([-1, 0, 0], [0, 1, 1], ["", "a", ""]),
        ([-1, 0, 0], [0, 1, 1], ["", "a", 2]),
        ([-1], [0], ["a"]),
        ([], [], []),
    ],
)
def test_arrays_that_are_no_tree_are_refused(parents, lengths, labels):
    with pytest.raises(cp.InputError):
        Tree(parents, lengths, labels)


def test_a_tree_cannot_be_changed_even_after_pickling():
    tree = pickle.loads(pickle.dumps(Tree.from_newick(CLEAN)))
    assert tree == Tree.from_newick(CLEAN)
    assert not tree.parents.flags.writeable


def distance(tree, *names):
    paths = []
    for name in names:
        node, path = tree.labels.index(name), set()
        while node > 0:
            path.add(node)
            node = tree.parents[node]
        paths.append(path)
    return sum(tree.lengths[node] for node in paths[0] ^ paths[1])


@given(
    trees(st.integers(0, 9), st.text("abcd", min_size=1)).filter(lambda t: len(t.tips) > 1),
    st.data(),
)
def test_pruning_keeps_distances_and_leaves_no_unary_node(tree, data):
    names = data.draw(st.lists(st.sampled_from(tree.tip_names), min_size=2, unique=True))
    pruned = tree.pruned(names)
    assert pruned.tip_names == tuple(name for name in tree.tip_names if name in names)
    assert 1 not in np.bincount(pruned.parents[1:])
    for name in names[1:]:
        assert distance(pruned, names[0], name) == distance(tree, names[0], name)


def test_pruning_needs_two_known_tips():
    with pytest.raises(cp.InputError, match="no tip named 'z'"):
        Tree.from_newick(CLEAN).pruned(["a", "z"])
    with pytest.raises(cp.InputError, match="two tips"):
        Tree.from_newick(CLEAN).pruned(["a"])
