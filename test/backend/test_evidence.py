"""The closed-form evidence, against the same sums done on the data themselves."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from astroslam_ros.backend.evidence import Evidence
from astroslam_ros.backend.graph import PINNED

NEEDS = dict.fromkeys("abc", 6.0)


class Problem:
    """y = A x + white noise, where x is the blocks a (2), b (1) and c (1)."""

    def __init__(self, truth, twins=False):
        rng = np.random.default_rng(0)
        self.A = 5 * rng.normal(size=(30, 4))
        if twins:
            self.A[:, 3] = self.A[:, 2]
        self.y = self.A @ truth + rng.normal(size=30)

    def evidence(self, **present):
        sizes = {"a": 2, "b": 1, "c": 1}
        pinned = {name: np.full(size, PINNED) for name, size in sizes.items()}
        widths = pinned | {name: np.full(sizes[name], w) for name, w in present.items()}
        sigmas = np.concatenate(list(widths.values()))
        covariance = np.linalg.inv(self.A.T @ self.A + np.diag(sigmas**-2))
        return Evidence(covariance @ self.A.T @ self.y, covariance, widths, pinned)

    def log_p(self, sigmas):
        covariance = self.A * np.square(sigmas) @ self.A.T + np.eye(len(self.y))
        return multivariate_normal(cov=covariance).logpdf(self.y)


def test_the_nats_are_the_log_odds_of_the_data():
    problem = Problem([0.3, -0.2, 0.5, 0])
    expected = problem.log_p([0.25, 0.25, 1, 0]) - problem.log_p([0, 0, 0, 0])
    assert problem.evidence().nats({"a": 0.25, "b": 1.0}) == pytest.approx(expected, rel=1e-4)


def test_they_do_not_depend_on_what_is_free_at_present():
    problem = Problem([0.3, -0.2, 0.5, 0])
    pinned, free = problem.evidence(), problem.evidence(b=4.0, c=1.0)
    odds = [each.nats({"a": 1.0}) - each.nats({}) for each in (pinned, free)]
    assert odds[0] == pytest.approx(odds[1], rel=1e-4)


def test_noise_needs_no_cause():
    assert Problem(np.zeros(4)).evidence().explain(NEEDS).freed == {}


def test_two_faults_are_both_found_and_sized():
    evidence = Problem([0.5, -1.0, 0, 3.0]).evidence()
    explanation = evidence.explain(NEEDS)
    assert explanation.freed.keys() == {"a", "c"}
    mean, sigmas = evidence.posterior("c", explanation.freed)
    assert abs(mean.item() - 3.0) < 3 * sigmas.item() < 0.2


def test_causes_that_look_alike_are_rivals():
    explanation = Problem([0, 0, 1.0, 0], twins=True).evidence().explain(NEEDS)
    assert len(explanation.causes) == 1
    assert explanation.freed.keys() == {"b", "c"}
