"""iSAM2, with named factors that can be replaced, and a way back from a failed update."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence

import gtsam
import numpy as np

from astroslam_ros.backend.linear import LinearFactor, Rows, custom_factor
from astroslam_ros.backend.marginalised import Conditional
from astroslam_ros.core.arrays import Array

Factor = gtsam.NonlinearFactor | LinearFactor

QR_UPDATES = 12
"""QR is several times slower, so after this many updates Cholesky gets another try."""
FAILURES = (RuntimeError, ValueError, IndexError, np.linalg.LinAlgError)
"""How GTSAM's exceptions, and those of our factors, reach Python."""
_SPACER = gtsam.symbol("s", 0)
# iSAM2 eliminates the variables of a lower level first.
_RECENT_LEVEL, _ROOT_LEVEL, _SPACER_LEVEL = 1, 2, 3


class SolverError(Exception):
    """An update failed. The values are still the last good ones."""


class Solver:
    """Keeps every factor and the last good estimate, so that iSAM2 can be built afresh."""

    def __init__(self, thresholds: Mapping[str, Sequence[float]]) -> None:
        """``thresholds`` says, by a key's letter, what step has its factors linearised anew."""
        self._thresholds = {**thresholds, "s": [np.inf]}
        self.factors: dict[Hashable, Factor] = {}
        self.values = gtsam.Values()
        self.values.insert(_SPACER, np.zeros(1))
        self._sizes = {_SPACER: 1}
        self._root: list[int] = []
        self._isam: gtsam.ISAM2 | None = None
        self._qr_updates_left = 0
        self._slots: dict[Hashable, int] = {}
        self._staged: dict[Hashable, None] = {}
        self._new_values = gtsam.Values()

    def __deepcopy__(self, memo: dict[int, object]) -> Solver:
        """Factors never change, so they are shared. GTSAM's objects copy by their constructors."""
        twin = Solver({})
        for name, value in vars(self).items():
            is_container = isinstance(value, dict | list | gtsam.Values | gtsam.ISAM2)
            setattr(twin, name, type(value)(value) if is_container else value)
        return twin

    def insert(self, values: gtsam.Values) -> None:
        """Stage new variables with their first guesses."""
        self.values.insert(values)
        self._new_values.insert(values)
        origin = values.zeroVectors()
        self._sizes |= {key: origin.dim(key) for key in values.keys()}  # noqa: SIM118

    def put(self, name: Hashable, factor: Factor | None) -> None:
        """Stage a factor, in place of any of the same name. None removes that one."""
        self._staged[name] = None
        self.factors.pop(name, None)
        if factor is not None:
            self.factors[name] = factor

    def set_root(self, keys: list[int]) -> None:
        """Eliminate these variables last, in a clique of their own.

        GTSAM's Cholesky gives up when a pivot is 2^-24 of its diagonal in the same clique. Our
        keyframes are tied to one another far more tightly than to the world, so that is what
        happens if they share the root. A spacer variable, joined to the given keys alone by a
        factor with no information, keeps the rest out; there they are solved relative to the
        root, which is well conditioned.
        """
        blocks = [*(np.zeros((1, self._sizes[key])) for key in keys), np.ones((1, 1))]
        self._root = [*keys, _SPACER]
        self.put("spacer", custom_factor(self._root, 1, lambda _: (np.zeros(1), blocks)))

    def restart(self) -> None:
        """Have the next update start from ``factors`` and ``values`` alone."""
        self._isam = None

    def update(self) -> None:
        """Take in what is staged and solve, by Cholesky if it can and by QR if it must."""
        if self._qr_updates_left == 1:
            self.restart()
        self._qr_updates_left = max(self._qr_updates_left - 1, 0)
        try:
            self._update()
        except FAILURES:
            self._qr_updates_left = QR_UPDATES
            self.restart()
            try:
                self._update()
            except FAILURES as error:
                self.restart()
                raise SolverError(" ".join(str(error).split()[:12])) from error

    def cost(self) -> float:
        """After an update: half the chi-square of the solution, in the model that iSAM2 solved."""
        if self._isam is None:
            raise SolverError("there is no solution")
        factors = _graph(self.factors.values(), squared=False)
        linear = factors.linearize(self._isam.getLinearizationPoint())
        return float(linear.error(self._isam.getDelta()))

    def size(self, keys: Iterable[int]) -> int:
        """How many numbers some variables have."""
        return sum(self._sizes[key] for key in keys)

    def covariance(self, keys: Sequence[int]) -> Array:
        """The joint covariance of some variables, in the order given. A key may repeat."""
        if self._isam is None:
            raise SolverError("there is no solution")
        # The Bayes tree hands a marginal to the same Cholesky, so the root comes along.
        asked = list(dict.fromkeys([*keys, *self._root]))
        try:
            covariance: Array = self._isam.jointMarginalCovariance(asked).fullMatrix()
        except FAILURES as error:
            raise SolverError("the covariance could not be found") from error
        if not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
            raise SolverError("the covariance is not positive")
        rows = Rows({key: self._sizes[key] for key in asked}).of(keys)
        return covariance[np.ix_(rows, rows)]

    def marginalise(
        self, keys: Iterable[int], groups: Iterable[Sequence[int]] = ()
    ) -> tuple[set[Hashable], Conditional]:
        """Replace variables by what they imply for the rest.

        Returns the factors used up, and how the variables will follow from later values of the
        rest. That can give the joint covariance of each of ``groups``.
        """
        gone = set(keys)
        used = {name: f for name, f in self.factors.items() if not gone.isdisjoint(f.keys())}
        try:
            linear = _graph(used.values(), squared=False).linearize(self.values)
            summary = _eliminate(linear, sorted(gone))
            separator = {key: self._sizes[key] for key in summary.keys()}  # noqa: SIM118
            sizes = {key: self._sizes[key] for key in sorted(gone)}
            conditional = Conditional(linear, self.values, sizes, separator, groups)
        except FAILURES as error:
            raise SolverError("old keyframes could not be marginalised") from error
        for name in used:
            del self.factors[name]
        self.factors["marginal", min(gone), max(gone)] = LinearFactor.from_information(
            separator, self.values, summary.information(), summary.linearTerm().ravel()
        )
        for key in gone:
            self.values.erase(key)
            del self._sizes[key]
        self.restart()
        return set(used), conditional

    def _update(self) -> None:
        by_cholesky = not self._qr_updates_left
        if self._isam is None:
            self._isam, self._slots = gtsam.ISAM2(_parameters(by_cholesky, self._thresholds)), {}
            self._staged, self._new_values = dict.fromkeys(self.factors), self.values
            recent = []
        else:
            recent = [self.factors[name] for name in self._staged if name in self.factors]
        # What changed now will likely change next time, so it is kept near the root.
        levels = {key: _RECENT_LEVEL for factor in recent for key in factor.keys()}  # noqa: SIM118
        levels |= dict.fromkeys(self._root, _ROOT_LEVEL) | {_SPACER: _SPACER_LEVEL}
        order = gtsam.KeyGroupMap()
        for key, level in levels.items():
            order.insert2(key, level)

        stale = [self._slots.pop(name) for name in self._staged if name in self._slots]
        names = [name for name in self._staged if name in self.factors]
        values, self._staged, self._new_values = self._new_values, {}, gtsam.Values()
        graph = _graph((self.factors[name] for name in names), by_cholesky)
        result = self._isam.update(graph, values, stale, order)
        self._slots.update(zip(names, result.getNewFactorsIndices(), strict=True))
        if not np.isfinite(self._isam.getDelta().vector()).all():
            raise ValueError("the step is not finite")
        self.values = self._isam.calculateEstimate()


def _eliminate(linear: gtsam.GaussianFactorGraph, keys: list[int]) -> gtsam.HessianFactor:
    try:
        _, remaining = linear.eliminatePartialMultifrontal(keys)
    except FAILURES:
        _, remaining = linear.eliminatePartialMultifrontal(keys, gtsam.EliminateQR)
    return gtsam.HessianFactor(remaining)


def _graph(factors: Iterable[Factor], squared: bool) -> gtsam.NonlinearFactorGraph:
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.push_back(factor.for_gtsam(squared) if isinstance(factor, LinearFactor) else factor)
    return graph


def _parameters(by_cholesky: bool, by_letter: Mapping[str, Sequence[float]]) -> gtsam.ISAM2Params:
    parameters = gtsam.ISAM2Params()
    parameters.setFactorization("CHOLESKY" if by_cholesky else "QR")
    thresholds = gtsam.ISAM2ThresholdMap()
    for letter, values in by_letter.items():
        thresholds.insert((letter, np.array(values)))
    parameters.setRelinearizeThreshold(thresholds)
    parameters.relinearizeSkip = 1
    # Replacing a factor at every keyframe would otherwise leave an empty slot each time.
    parameters.findUnusedFactorSlots = True
    # Back-substitute everything: the default's shortcut is 260 m on Vesta.
    parameters.setOptimizationParams(gtsam.ISAM2GaussNewtonParams(0.0))
    return parameters
