"""The fine shape: each vertex of the rough one moves along its normal until the views agree.

The vertices' heights H above the rough mesh minimise the squared errors of ``matching`` and of
``shading``, plus |H - the mean of its neighbours|^2 / BEND^2 + |H|^2 / REST^2. Each round measures
through the last round's mesh, and takes one Gauss-Newton step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.shape.matching import NOTHING_MATCHED, Match, match
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.selection import choose_partners, choose_views
from astroslam_ros.shape.shading import Photoclinometer, Shading
from astroslam_ros.shape.tally import Tally
from astroslam_ros.shape.views import View
from astroslam_ros.shape.work import Work

COARSENESS = (2.0, 1.0, 1.0)
"""Each round's pixels, in the finest ones. Larger pixels find the ground from farther off."""
MAX_REFERENCES, PARTNERS = 64, 3
"""So many views are matched, each with so many of all the views. More gain little."""
MAX_SPACING_PX = 2.5
"""A rough mesh whose vertices are farther apart is subdivided."""
NORMAL_ROUNDS = 6
"""The directions in which vertices move are blurred, so that neighbours do not cross."""
BEND_SPACINGS, REST_SPACINGS = 0.25, 10.0
"""BEND and REST, in the distance between vertices."""
SOLVER_STEPS = 80


def fine_shape(views: Sequence[View], rough: Mesh, pixel_m: float, work: Work) -> ShapeModel:
    """``pixel_m`` is the size of the finest pixels that are worth matching."""
    survey = _Survey(views, rough, pixel_m, work)
    base = mesh = survey.base
    directions_G = base.spread(base.normals_G, NORMAL_ROUNDS)
    identity = sparse.identity(len(base.vertices_G), format="csr")
    bend = (identity - base.neighbour_mean) / (BEND_SPACINGS * base.spacing_m)
    smoothness = bend.T.tocsr() @ bend + identity / (REST_SPACINGS * base.spacing_m) ** 2

    heights_m = np.zeros(len(base.vertices_G))
    for number, coarseness in enumerate(COARSENESS, start=1):
        scaled = [view.coarsened(coarseness * pixel_m) for view in views]
        which = f"round {number} of {len(COARSENESS)}"
        tally = survey.match(scaled, mesh, f"Matching, {which}")
        meter = survey.read_shading(scaled, mesh, f"Reading slopes, {which}")
        information, pull = meter.equations()
        information = information + sparse.diags(base.corners @ tally.information)
        pull = pull + base.corners @ tally.pull
        heights_m = heights_m + _solve(information + smoothness, pull - smoothness @ heights_m)
        mesh = Mesh(base.vertices_G + heights_m[:, None] * directions_G, base.faces)

    counts = tally.views()
    if not counts.any():
        raise InputError(NOTHING_MATCHED)
    sigma_m = tally.sigma_m(base.spacing_m)
    cells = survey.vertex_cells
    return ShapeModel(
        mesh.vertices_G, mesh.faces, meter.brightness(), counts[cells], sigma_m[cells]
    )


class _Survey:
    """What stays the same from round to round: which views see which ground."""

    def __init__(self, views: Sequence[View], rough: Mesh, pixel_m: float, work: Work) -> None:
        self._rough, self._work = rough, work
        self._partners = choose_partners(views, rough, PARTNERS)
        self._references = choose_views(views, rough, MAX_REFERENCES)
        self._cosines = list(work.each("Finding what shows", self._facing, views))
        is_coarse = rough.spacing_m > MAX_SPACING_PX * pixel_m
        self.base = rough.subdivided().relaxed(1) if is_coarse else rough
        """The mesh whose vertices move."""
        _, self.vertex_cells = KDTree(rough.vertices_G).query(self.base.vertices_G)
        """The nearest vertex of the rough mesh, which stands for a small cell of ground."""
        first_corners, *_ = self.base.faces.T
        self._face_cells = self.vertex_cells[first_corners]

    def match(self, views: Sequence[View], mesh: Mesh, stage: str) -> Tally:
        """Match each reference view with its partners."""

        def measure(index: int) -> Match:
            others = [(views[other], self._cosines[other]) for other in self._partners[index]]
            return match(views[index], others, mesh, self._face_cells)

        tally = Tally(self._rough, self._face_cells, len(views))
        matches = self._work.each(stage, measure, self._references)
        for found, index in zip(matches, self._references, strict=True):
            tally.add(found, views[index].pixel_m, index, self._partners[index])
        return tally

    def read_shading(self, views: Sequence[View], mesh: Mesh, stage: str) -> Photoclinometer:
        """Compare each reference view with the shading that the mesh would have."""
        meter = Photoclinometer(mesh, self.vertex_cells)

        def measure(index: int) -> Shading | None:
            return meter.measure(views[index], self._cosines[index])

        for shading in self._work.each(stage, measure, self._references):
            if shading:
                meter.add(shading)
        return meter

    def _facing(self, view: View) -> Array:
        """For each cell, the cosine at which the view sees it, or 0 if it is hidden."""
        shows = self._rough.shows(view.coarsened(self._rough.spacing_m / 2))
        return np.asarray(self._rough.facing(view) * shows)


def _solve(system: sparse.csr_matrix, target: Array) -> Array:
    jacobi = sparse.diags(1 / system.diagonal())
    solution, _ = cg(system.tocsr(), target, maxiter=SOLVER_STEPS, M=jacobi, atol=0.0)
    return np.asarray(solution)
