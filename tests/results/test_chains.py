import importlib

import numpy as np
import pytest
from scipy import signal, stats

from phylocp_kit.results import chains


def autoregressive(rng, phi, shape):
    noise = rng.standard_normal(shape)
    noise[:, 0] /= np.sqrt(1 - phi**2)  # a stationary start
    return signal.lfilter([1], [1, -phi], noise)


def examples():
    rng = np.random.default_rng(1)
    for phi in (-0.6, 0.0, 0.5, 0.95, 0.999):
        for shape in ((4, 1000), (2, 501), (3, 12), (2, 5)):
            values = autoregressive(rng, phi, shape)
            yield values
            yield np.round(2 * values / values.std()).astype(int)  # ties, as k has
            yield values + np.arange(shape[0])[:, None]  # chains that disagree
            yield values * (1 + 3 * np.arange(shape[0])[:, None])  # only in their spread


@pytest.fixture(scope="module")
def arviz():
    return pytest.importorskip("arviz")


def test_effective_size_agrees_with_arviz(arviz):
    for values in examples():
        for some in (values, values[:1]):
            if np.ptp(some[:, :2]):
                assert chains.effective_size(some) == pytest.approx(arviz.ess(some), rel=1e-9)


@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:arviz")
def test_r_hat_agrees_with_arviz(arviz):
    for values in examples():
        if values.shape[1] > 5:
            assert chains.r_hat(values) == pytest.approx(arviz.rhat(values), rel=1e-9)


def test_autocorrelation_agrees_with_arviz(arviz):
    if arviz.__version__.startswith("0."):
        autocorr = arviz.autocorr
    else:
        autocorr = importlib.import_module("arviz_stats.base").array_stats.autocorr
    for values in examples():
        if np.ptp(values, axis=1).all():
            expected = autocorr(values).mean(axis=0)
            np.testing.assert_allclose(chains.autocorrelation(values), expected, atol=1e-12)


@pytest.mark.parametrize(("phi", "n_chains"), [(0.0, 1), (0.5, 2), (0.9, 1), (-0.5, 1)])
def test_geweke_is_standard_normal_on_stationary_chains(phi, n_chains):
    rng, n = np.random.default_rng(2), 500
    scores = np.array([chains.geweke(autoregressive(rng, phi, (n_chains, 5000))) for _ in range(n)])
    assert abs(scores.mean()) < 4 / np.sqrt(n)
    assert abs(scores.std() - 1) < 4 / np.sqrt(2 * n)
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_geweke_sees_a_start_far_from_the_rest():
    values = autoregressive(np.random.default_rng(3), 0.5, (1, 2000))
    assert chains.geweke(values + 5 * np.exp(-np.arange(2000) / 50)) > 5


def test_chains_that_never_move_or_are_too_short_have_no_statistics():
    for values in (np.ones((2, 100)), np.array([[1.0, 2.0, 3.0]])):
        assert chains.effective_size(values) is None
        assert chains.r_hat(values) is None
        assert chains.geweke(values) is None
    assert chains.autocorrelation(np.ones((2, 100))) is None


def test_chains_stuck_at_different_values_have_an_infinite_r_hat():
    assert chains.r_hat(np.repeat([[1], [2]], 100, axis=1)) == np.inf
