import numpy as np
import pytest

import phylocp_kit as cp
from tests.cases import DOZEN, FIVE

PROBLEM = cp.Problem(DOZEN, FIVE)


def test_it_cannot_be_changed_through_what_it_hands_out():
    posterior = cp.Posterior.from_draws(PROBLEM, [[5]], [[1, 2]])
    for name in ("change_probability", "mean_rate", "rate_low", "rate_high"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(posterior, name)[0] = 9
    posterior.info["warnings"].append("mine")
    assert posterior.info["warnings"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": [[1, 2, 3]], "parameters": [[1] * 4]}, "3 changes, which the prior rules out"),
        ({"parameters": [[[1], [1, 2]]]}, "arrays"),
        ({"log_evidence_by_count": {-1: 0.0}}, "number of changes"),
        ({"log_evidence_by_count": {1: np.nan}}, "cannot be nan"),
        ({"accepted": [np.nan]}, "True or False"),
        ({"sampler": "mine"}, "Sampler"),
        ({"seed": np.random.default_rng(1)}, "seed"),
    ],
)
def test_a_plugins_slips_are_refused(options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.Posterior.from_draws(PROBLEM, **{"changes": [[5]], "parameters": [[1, 2]]} | options)
