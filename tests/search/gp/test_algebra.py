import numpy as np
import pytest

from discloc_dist.search.gp.algebra import Conditioned


@pytest.mark.parametrize("count", [1, 30, 201])
def test_conditioning_agrees_with_the_plain_inverse(count):
    rng = np.random.default_rng(count)
    factors, targets, others = (
        rng.normal(size=(count, 5)),
        rng.normal(size=count),
        rng.normal(size=(3, count)),
    )
    posterior = Conditioned(factors @ factors.T, 0.5, targets)
    inverse = np.linalg.inv(factors @ factors.T + 0.5 * np.eye(count))
    weights = inverse @ targets
    assert posterior.log_evidence == pytest.approx((np.linalg.slogdet(inverse)[1] - targets @ weights) / 2)
    assert posterior.evidence_gradient() == pytest.approx(
        (np.outer(weights, weights) - inverse) / 2, abs=1e-8
    )
    assert posterior.explained(others) == pytest.approx((others @ inverse @ others.T).diagonal())
