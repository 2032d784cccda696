"""One integration of the body's spin and the spacecraft's orbit together, compiled with Numba.

The motion is the body's attitude R_IG and spin w, and the spacecraft's position r and velocity v:

    dR_IG/dt = R_IG [w]x     M dw/dt = -w x M w     dr/dt = v     dv/dt = the sum of the forces

A force may depend on R_IG, as a body's gravity does, and that couples the two halves. The method
is the paper's, that of Crouch and Grossman. Each step is differentiated as it is taken, so the
Jacobian is exactly that of the numbers returned.

Arrays of 12 rows are laid out as the error state is (``core.estimates``). A sensitivity S is
12 x (12 + K): by the first error state, and then by K constants, of which the inertia ratios are
the first two. The helpers live here because Numba's cache does not notice a change elsewhere.
"""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import estimates
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.compiled import call, compiled
from astroslam_ros.dynamics.forces import Acceleration, Motion

# The first row of each part. Compiled code can use a global number, but not a global slice.
TURN = estimates.BODY_ATTITUDE.start
SPIN = estimates.SPIN.start
POSITION = estimates.POSITION.start
VELOCITY = estimates.VELOCITY.start
SIZE = estimates.MOTION.stop
INERTIA = SIZE
"""The column of Ixx / Izz in a sensitivity. That of Iyy / Izz follows."""

# The columns of the table of terms: a compiled function, and its spans of the two number arrays.
ADDRESS, CONSTANT_START, CONSTANT_STOP, GIVEN_START, GIVEN_STOP = range(5)

# The third-order table of Crouch and Grossman. On a vector space it is a Runge-Kutta method.
STAGES = 3
_A = np.array([[0.0, 0.0], [3 / 4, 0.0], [119 / 216, 17 / 108]])
_B = np.array([13 / 51, -2 / 3, 24 / 17])

NOISE_SERIES_TERMS = 6
"""A step is about 0.013 radians of motion, so the next term would be 1e-13 of the first."""
SMALL_ANGLE_RAD = 1e-4
"""Below this the closed forms lose more digits than two terms of their series do."""


@compiled()
def _skew(v: Array) -> Array:
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))


@compiled()
def _product(left: Array, right: Array) -> Array:
    """A matrix product. On small sparse matrices it beats BLAS, and compiles far sooner."""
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
    """Rodrigues' formula: with K = [v]x, Exp(v) = 1 + a K + b K^2 and Jr(v) = 1 - b K + c K^2."""
    angle = math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    if angle < SMALL_ANGLE_RAD:
        a, b, c = 1 - angle**2 / 6, 0.5 - angle**2 / 24, 1 / 6
    else:
        a = math.sin(angle) / angle
        b = 2 * (math.sin(angle / 2) / angle) ** 2
        c = (1 - a) / angle**2
    K = _skew(v)
    KK = _product(K, K)
    R, J = np.eye(3), np.eye(3)
    for i in range(3):
        for j in range(3):
            R[i, j] += a * K[i, j] + b * KK[i, j]
            J[i, j] += c * KK[i, j] - b * K[i, j]
    return R, J


@compiled()
def _add_euler(w: Array, inertia: Array, inverse: Array, rate: Array, by: Array) -> None:
    """Euler's equation with no torque: dw/dt = -M^-1 (w x M w).

    Its change is M^-1 (([M w]x - [w]x M) dw - [w]x dM w - dM dw/dt).
    """
    W = _skew(w)
    momentum = _product(inertia, w.reshape(3, 1))
    spin_rate = -_product(inverse, _product(W, momentum)).ravel()
    torque_by_spin = _skew(momentum.ravel()) - _product(W, inertia)
    torque_by_ratios = np.zeros((3, 2))
    for axis in range(2):
        for i in range(3):
            torque_by_ratios[i, axis] = -W[i, axis] * w[axis]
        torque_by_ratios[axis, axis] -= spin_rate[axis]
    for i in range(3):
        rate[SPIN + i] = spin_rate[i]
    _add(by, SPIN, SPIN, 1.0, _product(inverse, torque_by_spin))
    _add(by, SPIN, INERTIA, 1.0, _product(inverse, torque_by_ratios))


@compiled()
def _add_forces(
    R_IG: Array, x: Array, terms: Array, constants: Array, given: Array, rate: Array, by: Array
) -> float:
    """Let each term add to dv/dt, and to its rows of the derivative. Returns their noise."""
    at = Motion(R_IG, x[POSITION : POSITION + 3], x[VELOCITY : VELOCITY + 3])
    rows, noise_density = by[VELOCITY : VELOCITY + 3], np.zeros(1)
    for term in terms:
        start, stop = term[CONSTANT_START], term[CONSTANT_STOP]
        out = Acceleration(
            rate[VELOCITY : VELOCITY + 3],
            rows[:, TURN : TURN + 3],
            rows[:, POSITION : POSITION + 3],
            rows[:, VELOCITY : VELOCITY + 3],
            rows[:, SIZE + start : SIZE + stop],
            noise_density,
        )
        numbers = given[term[GIVEN_START] : term[GIVEN_STOP]]
        call(term[ADDRESS], (at, constants[start:stop], numbers, out))
    return float(noise_density[0])


@compiled()
def _combine(
    R_IG: Array, x: Array, S: Array, rates: Array, rates_by: Array, spans_s: Array
) -> tuple[Array, Array, Array]:
    """Move the motion and its sensitivity along each stage's rate in turn, for that stage's span.

    The vectors take x + h k. The attitude takes R Exp(h w), so its error d, on the right, becomes
    Exp(h w)^T d + h Jr(h w) dw.
    """
    x, S = x.copy(), S.copy()
    for stage in range(len(spans_s)):
        h, rate, by = spans_s[stage], rates[stage], rates_by[stage]
        turn, J = _exp_and_right_jacobian(h * rate[TURN : TURN + 3])
        R_IG = _product(R_IG, turn)
        carried = _product(turn.T.copy(), S[TURN : TURN + 3])
        added = _product(J, by[TURN : TURN + 3])
        for j in range(S.shape[1]):
            for i in range(3):
                S[TURN + i, j] = carried[i, j] + h * added[i, j]
        for i in range(SPIN, SIZE):
            x[i] += h * rate[i]
            for j in range(S.shape[1]):
                S[i, j] += h * by[i, j]
    return R_IG, x, S


@compiled()
def _carry_noise(P: Array, F: Array, densities: Array, step_s: float) -> Array:
    """A covariance after a step of dP/dt = F P + P F^T + diag(densities), by its Taylor series.

    This is the integral that the paper finds by van Loan's method. Backward in time, the noise
    adds up just the same.
    """
    term, P = P, P.copy()
    for order in range(1, NOISE_SERIES_TERMS + 1):
        half = _product(F, term)
        term = np.empty_like(P)
        for i in range(SIZE):
            for j in range(SIZE):
                term[i, j] = (half[i, j] + half[j, i]) * step_s / order
            if order == 1:
                term[i, i] += densities[i] * abs(step_s)
        _add(P, 0, 0, 1.0, term)
    return P


@compiled()
def integrate(
    R_IG: Array,
    x: Array,
    inertia: Array,
    inverse_inertia: Array,
    terms: Array,
    constants: Array,
    given: Array,
    densities: Array,
    span_s: float,
    steps: int,
) -> tuple[Array, Array, Array, Array]:
    """Carry the motion over a span, which may be negative, in equal steps.

    ``x`` (12,) holds w, r and v; its rows for the attitude are unused. ``terms`` (N x 5, integers)
    says which of ``constants`` (K,) and of ``given`` each force takes. ``densities`` (12,) is the
    spectral density of the white noise on each row's rate, to which the terms may add.

    Returns the new R_IG and x, their sensitivity S, and the covariance (12 x 12) that noise added.
    """
    h, columns = span_s / steps, SIZE + len(constants)
    S, P = np.zeros((SIZE, columns)), np.zeros((SIZE, SIZE))
    _add(S, 0, 0, 1.0, np.eye(SIZE))
    for _ in range(steps):
        rates, rates_by = np.zeros((STAGES, SIZE)), np.zeros((STAGES, SIZE, columns))
        F = np.zeros((SIZE, SIZE))  # of the error state's own equation, averaged over the step
        noise_density = 0.0
        for stage in range(STAGES):
            R_at, x_at, S_at = _combine(R_IG, x, S, rates, rates_by, h * _A[stage, :stage])

            # The rates at this stage, and their derivative by its own state and by the constants.
            rate, by, w = rates[stage], np.zeros((SIZE, columns)), x_at[SPIN : SPIN + 3]
            for i in range(3):
                rate[TURN + i], rate[POSITION + i] = w[i], x_at[VELOCITY + i]
                by[TURN + i, SPIN + i] = by[POSITION + i, VELOCITY + i] = 1.0
            _add_euler(w, inertia, inverse_inertia, rate, by)
            noise_density += _add_forces(R_at, x_at, terms, constants, given, rate, by) / STAGES

            # The chain rule takes that back to the first state.
            by_state = by[:, :SIZE].copy()
            _add(rates_by[stage], 0, 0, 1.0, _product(by_state, S_at))
            _add(rates_by[stage], 0, SIZE, 1.0, by[:, SIZE:].copy())
            _add(F, 0, 0, _B[stage], by_state)
            _add(F, TURN, TURN, -_B[stage], _skew(w))
        R_IG, x, S = _combine(R_IG, x, S, rates, rates_by, h * _B)
        all_densities = densities.copy()
        for i in range(VELOCITY, VELOCITY + 3):
            all_densities[i] += noise_density
        P = _carry_noise(P, F, all_densities, h)
    return R_IG, x, S, P
