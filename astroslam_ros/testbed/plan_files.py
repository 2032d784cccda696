"""The folder that ``astroslam plan`` writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from astroslam_ros.core import rotations
from astroslam_ros.io.files import atomic
from astroslam_ros.io.files.destinations import Layout, make_room
from astroslam_ros.io.formats.yaml_files import dump_model
from astroslam_ros.io.mission import save_mission
from astroslam_ros.io.tabular.tables import write_table
from astroslam_ros.testbed.legs import braking_leg
from astroslam_ros.testbed.limits import thrust_share
from astroslam_ros.testbed.plan import Plan

_LAYOUT = Layout(
    "plan",
    ("testbed.yaml", "mission.yaml", "reference.csv", "arm.csv", "plan.png"),
    lambda folder: (folder / "reference.csv").exists(),
)
_REFERENCE = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "ax", "ay", "yaw_acceleration")
_NOTICE = """\
# Unless you have set them, these are placeholders: arena, limits, sensors, all of platform but the
# camera's mount, and the asteroid's sizes and lamp. Measure them before a real platform flies.
"""


def write_plan(folder: Path, plan: Plan, overwrite: bool = False) -> None:
    """Write the testbed file that flies the plan, its mission, its two tables and its plot."""
    make_room(folder, _LAYOUT, overwrite)
    times_s = plan.orbit.times_s().round(9)
    write_table(folder / "reference.csv", _REFERENCE, times_s, plan.orbit(times_s).reshape(-1, 9))
    arm = plan.arm(0.0)
    poses = [[*arm.r_I, *rotations.to_quaternion(arm.at(time_s).R_IB)] for time_s in times_s]
    write_table(
        folder / "arm.csv", ("x", "y", "z", "qx", "qy", "qz", "qw"), times_s, np.array(poses)
    )
    atomic.write_text(folder / "testbed.yaml", _NOTICE + dump_model(plan.testbed))
    save_mission(folder / "mission.yaml", plan.mission())
    with atomic.writing(folder / "plan.png") as file:
        _figure(plan).savefig(file, format="png", dpi=110)


def _figure(plan: Plan) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic([["floor", name] for name in ("range", "speed", "thrust")])
    _draw_floor(axes["floor"], plan)
    times_s, limits = plan.orbit.times_s(), plan.testbed.limits
    planar = plan.orbit(times_s)
    range_m = np.linalg.norm(plan.desired_positions_I(times_s), axis=1)
    speed_m_s = np.linalg.norm(planar[:, 1, :2], axis=1)
    for name, label, values, limit in (
        ("range", "camera's range, m", range_m, None),
        ("speed", "platform's speed, mm/s", speed_m_s * 1e3, limits.speed_m_s * 1e3),
        (
            "thrust",
            "share of thrust, %",
            thrust_share(plan, planar) * 100,
            limits.thrust_share * 100,
        ),
    ):
        axes[name].plot(times_s, values)
        axes[name].set(ylabel=label, xlim=times_s[[0, -1]])
        axes[name].ticklabel_format(useOffset=False)
        axes[name].grid(alpha=0.3)
        if limit is not None:
            axes[name].axhline(limit, color="tab:red", linestyle="--")
            axes[name].set_ylim(0, 1.1 * limit)
    axes["thrust"].set_xlabel("time into the orbit, s")
    return figure


def _draw_floor(axes: Axes, plan: Plan) -> None:
    arena, centre = plan.testbed.arena, (plan.r_GI_I[0], plan.r_GI_I[1])
    (x0, x1), (y0, y1) = arena.x_m, arena.y_m
    axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, ec="tab:red", ls="--"))
    axes.add_patch(
        Circle(centre, arena.keep_out_m, fill=False, ec="tab:red", ls="--", label="fence")
    )
    braking = braking_leg(plan)
    axes.plot(*plan.orbit(plan.orbit.times_s())[:, 0, :2].T, label="platform")
    axes.plot(*braking(braking.times_s())[:, 0, :2].T, color="tab:grey", label="braking")
    camera_I = plan.desired_positions_I(np.linspace(0.0, plan.orbit.end_s, 201)) + plan.r_GI_I
    axes.plot(*camera_I[:, :2].T, "-o", markevery=[0], label="camera, from the dot")
    for x_m, y_m, _ in camera_I[::40]:
        axes.plot([x_m, centre[0]], [y_m, centre[1]], color="0.85", linewidth=0.8, zorder=0)
    axes.plot(*centre, "ko", label="asteroid")
    axes.set(xlabel="x, m", ylabel="y, m", aspect="equal")
    axes.legend(loc="lower left", fontsize="small")
