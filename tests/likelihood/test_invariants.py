import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import phylocp_kit as cp
from phylocp_kit.testing.strategies import alignments, models, rates, trees
from tests.reference import BASES

shapes = st.sampled_from([None, 0.3, 2.0])


@st.composite
def data_sets(draw, min_tips=2, min_sites=1):
    tree = draw(trees(min_tips=min_tips))
    return draw(alignments(tree.tip_names, min_sites=min_sites)), tree


def logs(alignment, tree, model, rate, **more):
    return cp.Problem(alignment, tree, model, **more).site_log_likelihood(rate)


def same(left, right):
    np.testing.assert_allclose(left, right, rtol=1e-10, atol=1e-11)


@given(trees(max_tips=5), models(), rates(), shapes, st.data())
def test_the_probabilities_of_all_patterns_sum_to_one(tree, model, rate, shape, data):
    columns = np.array(list(itertools.product(range(4), repeat=len(tree.tips))))
    g = data.draw(st.integers(1, tree.n_nodes - len(tree.tips) + 1))
    top = cp.EquilibriumCut(g, detach=data.draw(st.booleans()))
    found = logs(
        cp.Alignment(tree.tip_names, columns.T), tree, model, rate, gamma_shape=shape, top=top
    )
    same(np.exp(found).sum(), 1)


def written_from(tree, root, shuffle):
    """The same unrooted tree in Newick, from another internal node and in another order."""
    neighbours = {node: [] for node in range(tree.n_nodes)}
    for node in range(1, tree.n_nodes):
        neighbours[node].append((tree.parents[node], tree.lengths[node]))
        neighbours[tree.parents[node]].append((node, tree.lengths[node]))

    def text(node, above):
        below = [f"{text(n, node)}:{float(t)!r}" for n, t in neighbours[node] if n != above]
        shuffle(below)
        return f"({','.join(below)})" if below else tree.labels[node]

    return cp.Tree.from_newick(text(root, None) + ";")


@given(data_sets(), models(), rates(), st.randoms(use_true_random=False))
def test_rerooting_and_reordering_change_nothing(data, model, rate, random):
    alignment, tree = data
    other = written_from(tree, random.choice(tree.parents[1:].tolist()), random.shuffle)
    rows, sites = list(alignment.to_dict().items()), list(range(alignment.n_sites))
    random.shuffle(rows)
    random.shuffle(sites)
    shuffled = cp.Alignment.from_dict(dict(rows), cp.Alphabet.DNA).select_sites(sites)
    same(logs(shuffled, other, model, rate), logs(alignment, tree, model, rate)[sites])


@given(data_sets(), models(), rates(), rates(), shapes)
def test_scaling_the_rate_is_scaling_the_lengths(data, model, rate, c, shape):
    alignment, tree = data
    same(
        logs(alignment, tree, model, rate * c, gamma_shape=shape),
        logs(alignment, tree.scaled(c), model, rate, gamma_shape=shape),
    )


def replaced(alignment, name, symbol):
    sequences = {**alignment.to_dict(), name: symbol * alignment.n_sites}
    return cp.Alignment.from_dict(sequences, cp.Alphabet.DNA)


@given(data_sets(min_tips=3), models(), rates(), st.sampled_from("-N?"), st.data())
def test_a_tip_with_no_data_is_the_pruned_tree(data, model, rate, symbol, more):
    alignment, tree = data
    name = more.draw(st.sampled_from(tree.tip_names))
    rest = {key: text for key, text in alignment.to_dict().items() if key != name}
    same(
        logs(replaced(alignment, name, symbol), tree, model, rate),
        logs(cp.Alignment.from_dict(rest, cp.Alphabet.DNA), tree.pruned(rest), model, rate),
    )


@given(data_sets(), models(), rates(), st.sampled_from(sorted(BASES)), shapes)
def test_an_ambiguity_code_is_the_sum_of_its_bases(data, model, rate, code, shape):
    alignment, tree = data

    def with_symbol(symbol):
        return logs(replaced(alignment, "t0", symbol), tree, model, rate, gamma_shape=shape)

    same(with_symbol(code), np.logaddexp.reduce([with_symbol(base) for base in BASES[code]]))


@given(data_sets(min_sites=2), models(), rates(), st.data())
def test_segments_add_up(data, model, rate, more):
    problem = cp.Problem(*data, model)
    m = problem.n_sites
    bounds = [0, *sorted(more.draw(st.sets(st.integers(1, m - 1), max_size=4))), m]
    parts = problem.segment_log_likelihood(bounds[:-1], bounds[1:], [rate] * (len(bounds) - 1))
    same(parts.sum(), problem.segment_log_likelihood(0, m, rate))


@given(data_sets(), rates())
def test_each_model_contains_the_one_before(data, rate):
    skewed = (0.1, 0.2, 0.3, 0.4)
    same(logs(*data, cp.Kimura(1), rate), logs(*data, cp.JukesCantor(), rate))
    same(logs(*data, cp.HKY(3), rate), logs(*data, cp.Kimura(3), rate))
    same(
        logs(*data, cp.GTR((2, 6, 2, 2, 6, 2), skewed), rate), logs(*data, cp.HKY(3, skewed), rate)
    )


@given(data_sets(), models(), rates(), st.sampled_from([1, 2]))
def test_the_first_two_cuts_are_exact(data, model, rate, g):
    same(logs(*data, model, rate, top=cp.EquilibriumCut(g)), logs(*data, model, rate))


@given(data_sets(), models(), rates(1e-25, 1e9), shapes)
def test_the_table_agrees_with_direct_pruning(data, model, rate, shape):
    problem = cp.Problem(*data, model, gamma_shape=shape)
    sites = np.arange(problem.n_sites)
    tabulated = problem.segment_log_likelihood(sites, sites + 1, np.full(len(sites), rate))
    np.testing.assert_allclose(tabulated, problem.site_log_likelihood(rate), rtol=0, atol=1e-8)
