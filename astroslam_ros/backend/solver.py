"""iSAM2, with named factors that can be replaced, and a way back from a failed update."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import gtsam
import numpy as np

from astroslam_ros.backend.factors import custom_factor
from astroslam_ros.backend.linear import LinearFactor
from astroslam_ros.backend.variables import DRIFT_SIZE
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import PARAMETER_SIZE

Factor = gtsam.NonlinearFactor | LinearFactor

RELINEARISE_THRESHOLDS = {
    "x": [0.01] * 3 + [0.3] * 3,
    "m": [1e9] * 6,
    "v": [0.01] * 3 + [0.5] * 3,
    "p": [0.1] * PARAMETER_SIZE,
    "d": [1e9] * DRIFT_SIZE,
    "s": [1e9],
}
"""By a key's letter. The factors bend with angles, and hardly at all with lengths."""
QR_UPDATES = 12
"""QR is several times slower, so after this many updates Cholesky gets another try."""
FAILURES = (RuntimeError, ValueError, IndexError, np.linalg.LinAlgError)
"""How GTSAM's exceptions, and those of our factors, reach Python."""
_SPACER = gtsam.symbol("s", 0)


class SolverError(Exception):
    """An update failed. The values are still the last good ones."""


class Solver:
    """Keeps every factor and the last good estimate, so that iSAM2 can be built afresh."""

    def __init__(self, attitude_threshold_rad: float = 0.002) -> None:
        self._attitude_threshold_rad = attitude_threshold_rad
        self.factors: dict[Hashable, Factor] = {}
        self.values = gtsam.Values()
        self.values.insert(_SPACER, np.zeros(1))
        self._root: list[int] = []
        self._isam: gtsam.ISAM2 | None = None
        self._qr_updates_left = 0
        self._slots: dict[Hashable, int] = {}
        self._staged: dict[Hashable, None] = {}
        self._new_values = gtsam.Values()

    def copy(self) -> Solver:
        """An independent solver of the same problem."""
        twin = Solver(self._attitude_threshold_rad)
        twin.factors, twin.values = dict(self.factors), gtsam.Values(self.values)
        twin._root, twin._qr_updates_left = self._root, self._qr_updates_left
        return twin

    def insert(self, values: gtsam.Values) -> None:
        """Stage new variables with their first guesses."""
        self.values.insert(values)
        self._new_values.insert(values)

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
        origin = self.values.zeroVectors()
        blocks = [*(np.zeros((1, origin.dim(key))) for key in keys), np.ones((1, 1))]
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

    def covariance(self, keys: Sequence[int]) -> Array:
        """The joint covariance of some variables, in the order given."""
        if self._isam is None:
            raise SolverError("there is no solution")
        wanted = list(keys)
        # The Bayes tree hands a marginal to the same Cholesky, so the root comes along.
        keys = wanted + [key for key in self._root if key not in wanted]
        try:
            covariance: Array = self._isam.jointMarginalCovariance(keys).fullMatrix()
        except FAILURES as error:
            raise SolverError("the covariance could not be found") from error
        origin = self.values.zeroVectors()
        size = sum(origin.dim(key) for key in wanted)
        if not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
            raise SolverError("the covariance is not positive")
        return covariance[:size, :size]

    def marginalise(self, keys: Iterable[int]) -> set[Hashable]:
        """Replace variables by what they imply for the rest. Returns the factors used up."""
        gone = set(keys)
        used = {name: f for name, f in self.factors.items() if not gone.isdisjoint(f.keys())}
        try:
            summary = self._eliminate(used.values(), sorted(gone))
        except FAILURES as error:
            raise SolverError("old keyframes could not be marginalised") from error
        information = summary.augmentedInformation()
        for name in used:
            del self.factors[name]
        self.factors["marginal", min(gone), max(gone)] = LinearFactor.from_information(
            summary.keys(), self.values, information[:-1, :-1], information[:-1, -1]
        )
        for key in gone:
            self.values.erase(key)
        self.restart()
        return set(used)

    def _eliminate(self, factors: Iterable[Factor], keys: list[int]) -> gtsam.HessianFactor:
        linear = _graph(factors, squared=False).linearize(self.values)
        try:
            _, remaining = linear.eliminatePartialMultifrontal(keys)
        except FAILURES:
            _, remaining = linear.eliminatePartialMultifrontal(keys, gtsam.EliminateQR)
        return gtsam.HessianFactor(remaining)

    def _update(self) -> None:
        by_cholesky = not self._qr_updates_left
        if self._isam is None:
            self._isam, self._slots = (
                gtsam.ISAM2(_parameters(by_cholesky, self._attitude_threshold_rad)),
                {},
            )
            self._staged, self._new_values = dict.fromkeys(self.factors), self.values
            recent = []
        else:
            recent = [self.factors[name] for name in self._staged if name in self.factors]
        # What changed now will likely change next time, so it is kept near the root.
        levels = {key: 1 for factor in recent for key in factor.keys()}  # noqa: SIM118
        levels |= dict.fromkeys(self._root, 2) | {_SPACER: 3}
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


def _graph(factors: Iterable[Factor], squared: bool) -> gtsam.NonlinearFactorGraph:
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.push_back(factor.for_gtsam(squared) if isinstance(factor, LinearFactor) else factor)
    return graph


def _parameters(by_cholesky: bool, attitude_threshold_rad: float) -> gtsam.ISAM2Params:
    parameters = gtsam.ISAM2Params()
    parameters.setFactorization("CHOLESKY" if by_cholesky else "QR")
    thresholds = gtsam.ISAM2ThresholdMap()
    for letter, values in (RELINEARISE_THRESHOLDS | {"a": [attitude_threshold_rad] * 3}).items():
        thresholds.insert((letter, np.array(values)))
    parameters.setRelinearizeThreshold(thresholds)
    parameters.relinearizeSkip = 1
    # Replacing a factor at every keyframe would otherwise leave an empty slot each time.
    parameters.findUnusedFactorSlots = True
    # Back-substitute everything: the default's shortcut is 260 m on Vesta.
    parameters.setOptimizationParams(gtsam.ISAM2GaussNewtonParams(0.0))
    return parameters
