"""Which of the doubted blocks of constants, if they were freed, would explain the data.

Whatever their present prior, the solver's mean m and covariance P of those blocks give what the
data alone say of them, as a Gaussian likelihood with

    information H = P^-1 - prior^-1,    gradient g = P^-1 m

Under another prior of zero mean and sigmas S, the data have the probability, up to a constant,

    log p = (g^T (H + S^-2)^-1 g - log det(I + S H S)) / 2

The first term rewards the misfit that the blocks take away. The second is Occam's razor: it charges
for the freedom. So every hypothesis is judged from one solve, with none of its own. Differences of
log p are in nats, and e^n is the odds.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import block_columns

WIDTHS = (1 / 16, 1 / 4, 1.0, 4.0)
"""The sigmas that a block is tried with, as multiples of its doubt. With more room, a block that
the data hardly see could take up any passing misfit by an absurd value."""
RARITY_NATS = 2.0
"""A mistake that is e times larger than the usual is taken to be e^2 times rarer."""
RIVAL_NATS = 3.0
"""An explanation within odds of 20 to 1 of the best cannot be ruled out."""

Widths = dict[str, float]
"""A hypothesis: the blocks that it frees, each with its sigma."""


class Explanation(NamedTuple):
    """What it takes to explain the data. Both are empty if the set-up is as told."""

    causes: Widths
    rivals: dict[str, Widths]
    """For each cause, the blocks that would do about as well in its place."""

    @property
    def freed(self) -> Widths:
        """The causes and their rivals."""
        return {n: w for rivals in self.rivals.values() for n, w in rivals.items()} | self.causes

    def readings(self) -> list[tuple[Widths, Widths]]:
        """For each cause: it and its rivals, and the other causes, which hold with any of them."""
        return [
            ({cause: width} | self.rivals[cause], _without(self.causes, cause))
            for cause, width in self.causes.items()
        ]


class Evidence:
    """The likelihood of K numbers in some blocks, each in the units of its variable."""

    def __init__(
        self, mean: Array, covariance: Array, widths: Mapping[str, Array], told: Mapping[str, Array]
    ) -> None:
        """``widths`` are the sigmas under which the mean (K,) and the covariance (K x K) hold.

        ``told`` are the sigmas of the hypothesis that nothing is wrong.
        """
        self._columns = block_columns(widths)
        self._present = np.concatenate(list(widths.values()))
        self._told = np.concatenate([told[name] for name in widths])
        scales = np.outer(self._present, self._present)
        inverse = np.linalg.inv(covariance / scales)
        self._g = inverse @ (mean / self._present) / self._present
        # Rounding can leave a direction of which the data say nothing slightly negative.
        values, axes = np.linalg.eigh((inverse - np.eye(len(mean))) / scales)
        self._H = axes * np.maximum(values, 0.0) @ axes.T

    def nats(self, freed: Widths) -> float:
        """log p of a hypothesis, less that of the present prior."""
        (nats,) = self._nats([freed])
        return float(nats)

    def explain(self, needed_nats: Mapping[str, float], kept: Collection[str] = ()) -> Explanation:
        """Free the block that helps most, and again, for as long as one helps as much as it needs.

        The blocks in ``kept`` remain rivals at longer odds, so that they do not come and go.
        """
        causes: Widths = {}
        while options := self._options(causes, self._columns.keys() - causes.keys()):
            name = max(options, key=lambda name: options[name].nats - needed_nats[name])
            if options[name].nats < self.nats(causes) + needed_nats[name]:
                break
            causes[name] = options[name].width
        # A first choice may have stood in for two later ones.
        for name in list(causes):
            others = _without(causes, name)
            if self.nats(causes) < self.nats(others) + needed_nats[name]:
                causes = others

        rivals = {}
        for cause in causes:
            others, best_nats = _without(causes, cause), self.nats(causes)
            rivals[cause] = {
                name: option.width
                for name, option in self._options(
                    others, self._columns.keys() - causes.keys()
                ).items()
                if option.nats > best_nats - RIVAL_NATS * (2 if name in kept else 1)
                and option.nats > self.nats(others) + RIVAL_NATS
            }
        return Explanation(causes, rivals)

    def posterior(self, name: str, freed: Widths) -> tuple[Array, Array]:
        """A block's mean and sigmas under a hypothesis."""
        S, part = np.diag(self._sigmas(freed)), self._columns[name]
        P = S @ np.linalg.solve(np.eye(len(S)) + S @ self._H @ S, S)
        return P[part] @ self._g, np.sqrt(P.diagonal()[part])

    def _options(self, freed: Widths, names: Iterable[str]) -> dict[str, _Option]:
        """For each of some blocks, its best width beside those that are free already."""
        ordered = sorted(names)
        trials = [freed | {name: width} for name in ordered for width in WIDTHS]
        nats = self._nats(trials).reshape(len(ordered), len(WIDTHS))
        return {
            name: _Option(WIDTHS[row.argmax()], row.max())
            for name, row in zip(ordered, nats, strict=True)
        }

    def _nats(self, hypotheses: Sequence[Widths]) -> Array:
        present, *log_p = self._log_p(np.array([self._present, *map(self._sigmas, hypotheses)]))
        rarities = [sum(math.log(max(w, 1.0)) for w in each.values()) for each in hypotheses]
        nats: Array = np.array(log_p) - present - RARITY_NATS * np.array(rarities)
        return nats

    def _sigmas(self, freed: Widths) -> Array:
        sigmas = self._told.copy()
        for name, width in freed.items():
            part = self._columns[name]
            sigmas[part] = np.maximum(sigmas[part], width)
        return sigmas

    def _log_p(self, sigmas: Array) -> Array:
        """(N,), for N priors (N x K)."""
        M = np.eye(len(self._g)) + sigmas[:, :, None] * self._H * sigmas[:, None, :]
        g = sigmas * self._g
        reward = np.sum(g * np.linalg.solve(M, g[:, :, None])[:, :, 0], axis=1)
        log_p: Array = (reward - np.linalg.slogdet(M).logabsdet) / 2
        return log_p


class _Option(NamedTuple):
    width: float
    nats: float


def _without(widths: Widths, name: str) -> Widths:
    return {other: width for other, width in widths.items() if other != name}
