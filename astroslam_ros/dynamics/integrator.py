"""Crouch-Grossman integration of the body's rotation and of the orbit, compiled with Numba.

Each integrator differentiates its own steps, so the Jacobians it returns are those of the
numbers it returns, and accumulates van Loan's process noise along the way. Every compiled
function lives here because Numba's cache does not notice a change in another file.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import compiled

# The third-order table of Crouch and Grossman. On a vector space it is a Runge-Kutta method.
_A = np.array([[0.0, 0.0], [3 / 4, 0.0], [119 / 216, 17 / 108]])
_B = np.array([13 / 51, -2 / 3, 24 / 17])


@compiled()
def _skew(v: Array) -> Array:
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))


@compiled()
def _product(left: Array, right: Array) -> Array:
    """A matrix product. At these sizes it beats a call to BLAS, and compiles far sooner."""
    out = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            if left[i, k] != 0.0:
                for j in range(right.shape[1]):
                    out[i, j] += left[i, k] * right[k, j]
    return out


@compiled()
def _add(target: Array, row: int, column: int, scale: float, block: Array) -> None:
    """Add a scaled block into a matrix, with its corner at (row, column)."""
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            target[row + i, column + j] += scale * block[i, j]


@compiled()
def _exp_and_right_jacobian(v: Array) -> tuple[Array, Array]:
    angle = math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    if angle < 1e-4:
        a, b, c = 1 - angle**2 / 6, 0.5 - angle**2 / 24, 1 / 6
    else:
        a = math.sin(angle) / angle
        b = 2 * (math.sin(angle / 2) / angle) ** 2
        c = (1 - a) / angle**2
    K = _skew(v)
    KK = _product(K, K)
    R, J = np.eye(3), np.eye(3)
    _add(R, 0, 0, a, K)
    _add(R, 0, 0, b, KK)
    _add(J, 0, 0, -b, K)
    _add(J, 0, 0, c, KK)
    return R, J


@compiled()
def _van_loan(P: Array, F: Array, step_s: float) -> Array:
    """Carry a 6 x 6 covariance over a step, with unit white noise on its last three states."""
    M = np.zeros((12, 12))
    _add(M, 0, 0, step_s, F)
    _add(M, 3, 9, step_s, np.eye(3))
    _add(M, 6, 6, -step_s, F.T.copy())
    # The step is a small share of the motion's period, so the series ends early.
    E, term = np.eye(12), np.eye(12)
    for order in range(1, 6):
        term = _product(term, M) / order
        _add(E, 0, 0, 1.0, term)
    Phi, Gamma = E[:6, :6].copy(), E[:6, 6:].copy()
    _add(Gamma, 0, 0, 1.0, _product(Phi, P))
    return _product(Gamma, Phi.T.copy())


@compiled()
def _euler(w: Array, inertia: Array, inverse: Array) -> tuple[Array, Array]:
    """The torque-free rate of the spin, and its derivative by (w, Ixx, Iyy)."""
    W = _skew(w)
    momentum = _product(inertia, w.reshape(3, 1))
    rate = -_product(inverse, _product(W, momentum)).ravel()
    torque_by = np.zeros((3, 5))
    _add(torque_by, 0, 0, 1.0, _skew(momentum.ravel()))
    _add(torque_by, 0, 0, -1.0, _product(W, inertia))
    for axis in range(2):
        for i in range(3):
            torque_by[i, 3 + axis] = -W[i, axis] * w[axis]
        torque_by[axis, 3 + axis] -= rate[axis]
    return rate, _product(inverse, torque_by)


@compiled()
def _gravity(x: Array, gm: float, tide: Array, push: Array) -> tuple[Array, Array]:
    """The rate of (r, v), and its derivative by (r, v, GM, push)."""
    distance = math.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
    rate, by = np.zeros(6), np.zeros((6, 10))
    for i in range(3):
        rate[i] = x[3 + i]
        rate[3 + i] = push[i] - gm * x[i] / distance**3
        for j in range(3):
            rate[3 + i] += tide[i, j] * x[j]
            by[3 + i, j] = tide[i, j] + 3 * gm * x[i] * x[j] / distance**5
        by[3 + i, i] -= gm / distance**3
        by[3 + i, 6] = -x[i] / distance**3
        by[i, 3 + i] = by[3 + i, 7 + i] = 1.0
    return rate, by


@compiled()
def _combine(
    x: Array, S: Array, rates: Array, rates_by: Array, weights: Array, step_s: float
) -> tuple[Array, Array]:
    """A weighted sum of stages, applied to a state and to its sensitivity matrix."""
    x, S = x.copy(), S.copy()
    for stage in range(len(weights)):
        for i in range(rates.shape[1]):
            x[i] += step_s * weights[stage] * rates[stage, i]
        _add(S, 0, 0, step_s * weights[stage], rates_by[stage])
    return x, S


@compiled()
def integrate_rotation(
    R_IG: Array, w_G: Array, inertia: Array, inverse_inertia: Array, span_s: float, steps: int
) -> tuple[Array, Array, Array, Array]:
    """Turn a rigid body.

    Returns the new attitude and spin, their 6 x 8 Jacobian by (attitude, spin, Ixx, Iyy), and
    their covariance under a spin acceleration of unit density.
    """
    h = span_s / steps
    R, w, P = R_IG.copy(), w_G.copy(), np.zeros((6, 6))
    S = np.eye(5)  # of (w, Ixx, Iyy) by their first values
    angle_by = np.zeros((3, 8))
    _add(angle_by, 0, 0, 1.0, np.eye(3))
    for _ in range(steps):
        rates, rates_by, F = np.zeros((3, 3)), np.zeros((3, 3, 5)), np.zeros((6, 6))
        for stage in range(3):
            w_stage, S_stage = _combine(w, S, rates, rates_by, _A[stage].copy(), h)
            rate, by = _euler(w_stage, inertia, inverse_inertia)
            _add(rates, stage, 0, 1.0, rate.reshape(1, 3))
            _add(rates_by[stage], 0, 0, 1.0, _product(by, S_stage))
            turn, J = _exp_and_right_jacobian(h * _B[stage] * w_stage)
            R = _product(R, turn)
            angle_by = _product(turn.T.copy(), angle_by)
            _add(angle_by, 0, 3, h * _B[stage], _product(J, S_stage[:3]))
            _add(F, 0, 0, -_B[stage], _skew(w_stage))
            _add(F, 3, 3, _B[stage], by[:, :3].copy())
        _add(F, 0, 3, 1.0, np.eye(3))
        w, S = _combine(w, S, rates, rates_by, _B.copy(), h)
        P = _van_loan(P, F, h)
    jacobian = np.zeros((6, 8))
    _add(jacobian, 0, 0, 1.0, angle_by)
    _add(jacobian, 3, 3, 1.0, S[:3])
    return R, w, jacobian, P


@compiled()
def integrate_orbit(
    rv_I: Array, gm: float, tide_I: Array, push_I: Array, span_s: float, steps: int
) -> tuple[Array, Array, Array]:
    """Fly under point-mass gravity, a tide (a matrix on position) and a constant push.

    Returns the new (r, v), its 6 x 10 Jacobian by (r, v, GM, push), and its covariance under
    an acceleration of unit density.
    """
    h = span_s / steps
    x, S, P = rv_I.copy(), np.eye(10), np.zeros((6, 6))
    for _ in range(steps):
        rates, rates_by, F = np.zeros((3, 6)), np.zeros((3, 6, 10)), np.zeros((6, 6))
        for stage in range(3):
            x_stage, S_stage = _combine(x, S, rates, rates_by, _A[stage].copy(), h)
            rate, by = _gravity(x_stage, gm, tide_I, push_I)
            _add(rates, stage, 0, 1.0, rate.reshape(1, 6))
            _add(rates_by[stage], 0, 0, 1.0, _product(by, S_stage))
            _add(F, 0, 0, _B[stage], by[:, :6].copy())
        x, S = _combine(x, S, rates, rates_by, _B.copy(), h)
        P = _van_loan(P, F, h)
    return x, S[:6].copy(), P
