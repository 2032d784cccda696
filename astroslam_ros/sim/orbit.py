"""The true motion of the spacecraft and the body, integrated by SciPy in the inertial frame.

This shares nothing with the estimator's dynamics, so that an error there cannot hide here. The Sun
pulls on the spacecraft and the body by Newton's law, with no expansion into a tide.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.constants import astronomical_unit
from scipy.integrate import OdeSolution, solve_ivp
from scipy.spatial.transform import Rotation

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.sim.gravity import ShapeField
from astroslam_ros.sim.scenario import Burn, Flight

SUN_GM = 1.32712440041e20
HOLD_DAMPING = 0.7
MAX_STEPS = 200_000
NOISE_STEP_RAD = math.radians(4)
"""White noise is held while the body, or the line of sight if that is faster, turns this far."""
GROUND_CHECKS = 8
"""How often in each step of the integrator the spacecraft is tested for being inside the shape."""

# The integrated vector: the spacecraft, the undisturbed orbit it may be held to, and the body.
R, V, R_HELD, V_HELD, W = (slice(k, k + 3) for k in range(0, 15, 3))
Q = slice(15, 19)


@dataclass(frozen=True)
class Motion:
    """True states at N times. Positions count from the centre of mass."""

    r_I: Array
    v_I: Array
    R_IG: Rotation
    w_G: Array


class Orbit:
    """A flight from the mission's initial state. Its past does not depend on how long it lasts.

    Times count from the first image, which comes ``start_s`` after the initial state. With no
    ``field``, the body pulls as a point mass and is a ball to collide with.
    """

    def __init__(
        self,
        mission: Mission,
        flight: Flight,
        start_s: float,
        end_s: float,
        seed: int,
        field: ShapeField | None = None,
    ) -> None:
        self._mission, self._flight, self._field = mission, flight, field
        self._inertia = mission.body.inertia_G
        self._inverse_inertia = np.linalg.inv(self._inertia)
        self.burns = list(flight.burns)
        """Those of the scenario, and the turns of the shuttle."""
        self._solution = self._fly(-start_s, end_s, np.random.default_rng([seed, 3]))

    def at(self, times_s: Array) -> Motion:
        """The states at times within the flight."""
        y = self._solution(times_s).T
        return Motion(y[:, R], y[:, V], Rotation.from_quat(y[:, Q]), y[:, W])

    def holding_I(self, time_s: float) -> Array:
        """(3,): the acceleration with which the controller holds the orbit."""
        return _holding_I(self._solution(time_s), self._flight.hold_rad_s)

    def _fly(self, first_s: float, end_s: float, rng: np.random.Generator) -> OdeSolution:
        initial, noise = self._mission.initial_state, self._mission.noise
        q_IG = Rotation.from_matrix(self._mission.initial_R_IG).as_quat()
        y = np.r_[[*initial.position, *initial.velocity] * 2, self._mission.initial_w_G, q_IG]
        step_s = self._noise_step_s(y)
        if end_s - first_s > MAX_STEPS * min(step_s, self._flight.shuttle_leg_s or step_s):
            raise InputError(f"the flight takes more than {MAX_STEPS} steps of the integrator")
        densities = self._flight.disturbance * np.array(
            [noise.acceleration, noise.spin_acceleration]
        )
        turns = self._turn_times_s(first_s)
        turn_s = next(turns)
        times_s, pieces = [first_s], []
        while times_s[-1] <= end_s:
            step_end_s = times_s[-1] + step_s
            force, torque = densities[:, None] / math.sqrt(step_s) * rng.standard_normal((2, 3))
            while (now_s := times_s[-1]) < step_end_s:
                if now_s == turn_s:
                    self.burns.append(self._turn(now_s, y))
                    turn_s = next(turns)
                edges_s = [t for burn in self.burns for t in span_s(burn) if t > now_s]
                piece = solve_ivp(
                    self._rates,
                    (now_s, stop_s := min(step_end_s, turn_s, *edges_s)),
                    y,
                    args=(thrust_I(self.burns, now_s), force, torque),
                    method="DOP853",
                    first_step=stop_s - now_s,
                    rtol=1e-11,
                    atol=1e-14,
                    dense_output=True,
                )
                y = piece.y[:, -1]
                if self._field is not None:
                    _stay_above_ground(self._field, piece.sol, end_s)
                if not piece.success or (self._field is None and self._touches(piece.y[R])):
                    raise InputError(f"the spacecraft hits the body at {stop_s:.0f} s")
                times_s += piece.sol.ts[1:].tolist()
                pieces += piece.sol.interpolants
        return OdeSolution(times_s, pieces)

    def _touches(self, path_I: Array) -> bool:
        return bool(np.linalg.norm(path_I, axis=0).min() < self._mission.body.radius)

    def _noise_step_s(self, y: Array) -> float:
        range_m = float(np.linalg.norm(y[R]))
        fall_rad_s = math.sqrt(self._mission.body.gm / range_m**3)
        rates_rad_s = (math.hypot(*y[W]), math.hypot(*y[V]) / range_m, fall_rad_s, 1e-6)
        return NOISE_STEP_RAD / max(rates_rad_s)

    def _turn_times_s(self, first_s: float) -> Iterator[float]:
        leg_s = self._flight.shuttle_leg_s
        if leg_s is None:
            return itertools.repeat(math.inf)
        return itertools.count(first_s + leg_s, leg_s + self._flight.shuttle_turn_s)

    def _turn(self, time_s: float, y: Array) -> Burn:
        """The burn that ends where it began with the velocity reversed, to retrace the arc."""
        duration_s = self._flight.shuttle_turn_s
        r_I, v_I = (y[R_HELD], y[V_HELD]) if self._flight.hold_rad_s else (y[R], y[V])
        delta_v_I = -2 * v_I - duration_s * self._natural_acceleration_I(r_I, y[Q])
        return Burn.model_construct(
            start_s=time_s, duration_s=duration_s, delta_v_I=tuple(delta_v_I), reported=True
        )

    def _rates(self, _: float, y: Array, thrust: Array, force: Array, torque: Array) -> Array:
        hold = self._flight.hold_rad_s
        p, q, r = y[W]
        turning = np.array([[0, r, -q, p], [-r, 0, p, q], [q, -p, 0, r], [-p, -q, -r, 0]])
        natural_I = self._natural_acceleration_I(y[R], y[Q])
        # The shape's field is dear, and in free flight nothing reads the undisturbed orbit.
        unread = self._field is not None and not hold
        held_I = natural_I if unread else self._natural_acceleration_I(y[R_HELD], y[Q])
        return np.concatenate(
            [
                y[V],
                natural_I + thrust + force + _holding_I(y, hold),
                y[V_HELD],
                held_I + thrust,
                self._inverse_inertia @ turning[:3, :3] @ self._inertia @ y[W] + torque,
                turning @ y[Q] / 2,
            ]
        )

    def _natural_acceleration_I(self, r_I: Array, q_IG: Array) -> Array:
        body = self._mission.body
        if self._field is None:
            acceleration = -body.gm * _inverse_square(r_I)
        else:
            R_IG = Rotation.from_quat(q_IG).as_matrix()
            acceleration = R_IG @ self._field.acceleration_G(R_IG.T @ r_I)
        if body.heliocentric_position is not None:
            body_I = np.array(body.heliocentric_position)
            outward = _inverse_square(body_I + r_I)
            acceleration -= SUN_GM * (outward - _inverse_square(body_I))
            acceleration += (
                self._mission.spacecraft.srp_acceleration * astronomical_unit**2 * outward
            )
        return acceleration


def _holding_I(y: Array, hold_rad_s: float) -> Array:
    """A damped spring toward the undisturbed orbit."""
    damping = 2 * HOLD_DAMPING * hold_rad_s
    acceleration: Array = hold_rad_s**2 * (y[R_HELD] - y[R]) + damping * (y[V_HELD] - y[V])
    return acceleration


def span_s(burn: Burn) -> tuple[float, float]:
    """When a burn starts and stops."""
    return burn.start_s, burn.start_s + burn.duration_s


def thrust_I(burns: list[Burn], time_s: float) -> Array:
    """The acceleration of the burns that are under way."""
    firing = [burn for burn in burns if burn.start_s <= time_s < span_s(burn)[1]]
    return sum((np.array(burn.delta_v_I) / burn.duration_s for burn in firing), np.zeros(3))


def _stay_above_ground(field: ShapeField, piece: OdeSolution, end_s: float) -> None:
    """Raises an InputError if a piece of the flight enters the body before the flight's end."""
    times_s = np.linspace(piece.ts[:-1], piece.ts[1:], GROUND_CHECKS, endpoint=False).T.ravel()
    y = piece(times_s).T
    path_G = Rotation.from_quat(y[:, Q]).inv().apply(y[:, R])
    for time_s, r_G in zip(times_s, path_G, strict=True):
        if time_s <= end_s and field.contains(r_G):
            raise InputError(f"the spacecraft hits the body at {time_s:.0f} s")


def _inverse_square(r: Array) -> Array:
    field: Array = r / (r @ r) ** 1.5
    return field
