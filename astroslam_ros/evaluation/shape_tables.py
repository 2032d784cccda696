"""A shape model's measures and errors as tables, the same in a terminal and in the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.shape import WELL_SEEN_DEG
from astroslam_ros.evaluation.tables import Table
from astroslam_ros.evaluation.units import LENGTH, LENGTH_IN_RADII, SHARE, Unit, number, plus_minus
from astroslam_ros.io.formats.shape_summary import ShapeSummary

_POWERS = {1: "", 2: "²", 3: "³"}
_METRES = (Unit("km", 1e3), Unit("m", 1.0), Unit("cm", 1e-2))
_LEAST_RADIUS = 0.1
"""In the unit of areas and volumes, so that they need no long row of zeros."""


def measures_table(title: str, shape: ShapeSummary) -> Table:
    """All that shape.json says of the body's size and mass."""
    if shape.length_unit == "metre":
        length = LENGTH.unit(shape.mean_radius)
        bulk = next((u for u in _METRES if shape.mean_radius >= _LEAST_RADIUS * u.size), length)
    else:
        length = bulk = LENGTH_IN_RADII.unit(1.0)
    rows = [
        ["Volume", _text(shape.volume, shape.volume_sigma, bulk, power=3)],
        ["Area", _text(shape.area, shape.area_sigma, bulk, power=2)],
        ["Mean radius", _text(shape.mean_radius, shape.mean_radius_sigma, length)],
        ["Extents along the principal axes", _text(shape.extents, shape.extents_sigma, length)],
        ["Equivalent ellipsoid's semi-axes", _text(shape.ellipsoid, shape.ellipsoid_sigma, length)],
        ["Share of the surface seen", SHARE.text(shape.seen_share)],
    ]
    if offset := shape.center_of_mass_offset:
        text = _text(offset, shape.center_of_mass_offset_sigma, length)
        rows.append(["Centre of mass from centre of figure", text])
    if shape.density:
        rows.append(["Bulk density", _text(shape.density, shape.density_sigma, Unit("kg/m³", 1.0))])
    sigma = f"After ± comes one sigma. It includes the scale's, {SHARE.text(shape.scale_sigma)}."
    return Table(title, ["", "Value"], rows, [sigma, *shape.notes], text_columns=2)


def gravity_tables(shape: ShapeSummary, learned: Mapping[str, Any]) -> list[Table]:
    """One, if the run has estimated the field: its degree 2 beside that of the model."""
    estimated: dict[str, tuple[float, float]] = {}
    for n, m, C, S, C_sigma, S_sigma in learned.get("gravity", {}).get("coefficients", ()):
        estimated |= {f"C{n}{m}": (C, C_sigma), f"S{n}{m}": (S, S_sigma)}
    uniform = shape.uniform_gravity.model_dump()
    rows = [
        [term, plus_minus(*estimated[term]), plus_minus(uniform[term], uniform[f"{term}_sigma"])]
        for term in uniform
        if term in estimated
    ]
    radius = (LENGTH if shape.length_unit == "metre" else LENGTH_IN_RADII).text(uniform["radius"])
    note = (
        f"Fully normalised, at a radius of {radius}. They differ if the density is uneven, or if "
        "the model lacks a part that was not seen."
    )
    header = ["", "From the orbit", "Of the model, at an even density"]
    return [Table("Gravity of degree 2", header, rows, [note])] if rows else []


def shape_error_tables(run: Run) -> list[Table]:
    """One, if the run has a shape and its truth has too."""
    errors = run.scores.shape
    if errors is None:
        return []
    rows = [
        [label, f"{number(px)} px, or {LENGTH.text(px * errors.pixel_m)}"]
        for label, px in (("Median distance", errors.median_px), ("90 % within", errors.p90_px))
    ]
    rows += [
        ["Volume error, as made", f"{100 * errors.volume_error:+.2f} %"],
        ["Volume error, at the fitted scale", f"{100 * errors.fitted_volume_error:+.2f} %"],
        ["Fitted scale", f"{errors.fit.scale:.4f}"],
    ]
    notes = [
        f"From the true vertices that were seen lit, {SHARE.text(errors.seen.mean())} of all, to "
        "the model.",
        "After a best-fit similarity, and in pixels at the median range.",
    ]
    if errors.well_seen_px:
        median, p90 = map(number, errors.well_seen_px)
        notes.append(
            f"Where the camera and the Sun stood within {WELL_SEEN_DEG:.0f} degrees of the normal, "
            f"the median is {median} px, and 90 % are within {p90} px."
        )
    return [Table(f"Shape error of {run.name}", ["", "Value"], rows, notes, text_columns=2)]


def _text(values: Any, sigmas: Any, unit: Unit, power: int = 1) -> str:
    size = unit.size**power
    pairs = zip(np.ravel(values) / size, np.ravel(sigmas) / size, strict=True)
    return f"{', '.join(plus_minus(*pair) for pair in pairs)} {unit.symbol}{_POWERS[power]}"
