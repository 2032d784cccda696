"""iSAM2, with named factors that can be replaced, and a way back from a failed update."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import gtsam
import numpy as np

from astroslam_ros.core.arrays import Array

RELINEARISE_THRESHOLD = 0.01
FAILURES = (RuntimeError, ValueError, IndexError, np.linalg.LinAlgError)
"""How GTSAM's exceptions, and those of our factors, reach Python."""


class SolverError(Exception):
    """An update failed. The solver is as it was before, but for the factors that were staged."""


class Solver:
    """Keeps every factor and the last good estimate, so that iSAM2 can be built afresh."""

    def __init__(self) -> None:
        self.factors: dict[Hashable, gtsam.NonlinearFactor] = {}
        self.values = gtsam.Values()
        self._isam: gtsam.ISAM2 | None = None
        self._slots: dict[Hashable, int] = {}
        self._staged: dict[Hashable, None] = {}
        self._new_values = gtsam.Values()

    def copy(self) -> Solver:
        """An independent solver of the same problem."""
        twin = Solver()
        twin.factors, twin.values = dict(self.factors), gtsam.Values(self.values)
        return twin

    def insert(self, values: gtsam.Values) -> None:
        """Stage new variables with their first guesses."""
        self.values.insert(values)
        self._new_values.insert(values)

    def put(self, name: Hashable, factor: gtsam.NonlinearFactor | None) -> None:
        """Stage a factor, in place of any of the same name. None removes that one."""
        self._staged[name] = None
        self.factors.pop(name, None)
        if factor is not None:
            self.factors[name] = factor

    def restart(self) -> None:
        """Have the next update start from ``factors`` and ``values`` alone."""
        self._isam = None

    def update(self) -> None:
        """Take in what is staged and solve. QR is several times slower, so it is the fallback."""
        try:
            self._update("CHOLESKY")
        except FAILURES:
            self.restart()
            try:
                self._update("QR")
            except FAILURES as error:
                self.restart()
                raise SolverError(" ".join(str(error).split()[:12])) from error

    def covariance(self, keys: Sequence[int]) -> Array:
        """The joint covariance of some variables, in the order given."""
        if self._isam is None:
            raise SolverError("there is no solution")
        try:
            covariance: Array = self._isam.jointMarginalCovariance(list(keys)).fullMatrix()
        except FAILURES as error:
            raise SolverError("the covariance could not be found") from error
        if not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
            raise SolverError("the covariance is not positive")
        return covariance

    def marginalise(self, keys: Iterable[int]) -> set[Hashable]:
        """Replace variables by what they imply for the rest. Returns the factors used up."""
        gone = set(keys)
        used = {name: f for name, f in self.factors.items() if not gone.isdisjoint(f.keys())}
        linear = _graph(used.values()).linearize(self.values)
        try:
            _, remaining = linear.eliminatePartialMultifrontal(sorted(gone))
        except FAILURES as error:
            raise SolverError("old keyframes could not be marginalised") from error
        for name in used:
            del self.factors[name]
        summary = gtsam.LinearContainerFactor(gtsam.HessianFactor(remaining), self.values)
        self.factors["marginal", min(gone), max(gone)] = summary
        for key in gone:
            self.values.erase(key)
        self.restart()
        return set(used)

    def _update(self, factorisation: str) -> None:
        """One step of iSAM2. A fresh one is built with this factorisation, and keeps it."""
        if self._isam is None:
            self._isam, self._slots = gtsam.ISAM2(_parameters(factorisation)), {}
            self._staged, self._new_values = dict.fromkeys(self.factors), self.values
        stale = [self._slots.pop(name) for name in self._staged if name in self._slots]
        names = [name for name in self._staged if name in self.factors]
        values, self._staged, self._new_values = self._new_values, {}, gtsam.Values()
        result = self._isam.update(_graph(self.factors[name] for name in names), values, stale)
        self._slots.update(zip(names, result.getNewFactorsIndices(), strict=True))
        if not np.isfinite(self._isam.getDelta().vector()).all():
            raise ValueError("the step is not finite")
        self.values = self._isam.calculateEstimate()


def _graph(factors: Iterable[gtsam.NonlinearFactor]) -> gtsam.NonlinearFactorGraph:
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.push_back(factor)
    return graph


def _parameters(factorisation: str) -> gtsam.ISAM2Params:
    parameters = gtsam.ISAM2Params()
    parameters.setFactorization(factorisation)
    parameters.setRelinearizeThreshold(RELINEARISE_THRESHOLD)
    parameters.relinearizeSkip = 1
    # Replacing a factor at every keyframe would otherwise leave an empty slot each time.
    parameters.findUnusedFactorSlots = True
    # Back-substitute everything: the default's shortcut is 260 m on Vesta.
    parameters.setOptimizationParams(gtsam.ISAM2GaussNewtonParams(0.0))
    return parameters
