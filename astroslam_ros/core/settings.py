"""How the estimator works, as opposed to what it knows. The defaults suit any body."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PrivateAttr

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.gravity_field import MAX_ESTIMATED_DEGREE
from astroslam_ros.core.mask import Mask
from astroslam_ros.core.schema import NonNegative, Positive, Section
from astroslam_ros.core.trackers import known_tracker

Share = Annotated[float, Field(gt=0, le=1)]

GRAVITY_DEGREE = 6


class PatchSettings(Section):
    """The default tracker: patches aligned through the local surface plane."""

    features: Annotated[int, Field(ge=20, le=5000)] = 220
    spacing_px: Annotated[int, Field(ge=2, le=200)] = 12
    radius_px: Annotated[int, Field(ge=3, le=40)] = 9
    min_correlation: Share = 0.6


class OrbSettings(Section):
    """The paper's tracker: ORB features matched from keyframe to keyframe."""

    features: Annotated[int, Field(ge=20, le=20000)] = 1400
    levels: Annotated[int, Field(ge=1, le=12)] = 8
    ratio: Share = 0.85
    epipolar_px: Positive = 1.5


class LoopSettings(Section):
    """Remembering views, and finding their landmarks again."""

    enabled: bool = True
    min_frames_apart: Annotated[int, Field(ge=1)] = 10
    min_score: Share = 0.003
    min_landmarks: Annotated[int, Field(ge=10)] = 25
    view_spacing_deg: Positive = 20.0
    reach_deg: Positive = 35.0
    max_views: Annotated[int, Field(ge=1)] = 60


class FrontendSettings(Section):
    """Images to tracks."""

    tracker: Annotated[str, AfterValidator(known_tracker)] = "patch"
    keyframe_parallax_deg: Annotated[float, Field(gt=0, le=30)] = 3.3
    lit_fraction: Share = 0.6
    """Ground darker than this share of the median is left alone: its shadows move."""
    mask: str | None = None
    """The path of an image that is zero where the camera's images are to be ignored."""
    patch: PatchSettings = PatchSettings()
    orb: OrbSettings = OrbSettings()
    loops: LoopSettings = LoopSettings()
    _loaded_mask: Mask | None = PrivateAttr(None)

    def with_mask(self, mask: Mask) -> FrontendSettings:
        """These settings with a mask's pixels in them, since the estimator reads no file."""
        settings = self.model_copy(update={"mask": mask.source})
        settings._loaded_mask = mask
        return settings

    def loaded_mask(self) -> Mask | None:
        """The mask that ``mask`` names, if it names one."""
        if not self.mask:
            return None
        if self._loaded_mask is None or self._loaded_mask.source != self.mask:
            raise InputError("the mask is unread: make the settings with load_settings", self.mask)
        return self._loaded_mask


class TrackNoise(Section):
    """The errors of a track, in pixels, as the view turns. The data can only raise them."""

    white_px: Positive = 0.03
    walk_px: NonNegative = 0.2
    """After one radian; it grows with the root of the angle."""
    slide_px: NonNegative = 0.2
    """For each radian, in a direction of the track's own."""
    drift_px: NonNegative = 0.03
    """For each radian, shared by all tracks, so that it does not average out."""
    drift_radii: NonNegative = 2e-4
    """The part of that drift that comes from the relief, and so grows with the body's image."""
    shadow_px: NonNegative = 0.7
    """For each radian: how far moving shadows may draw a track when the Sun is square on."""


class BackendSettings(Section):
    """Tracks to estimates."""

    dynamics: bool = True
    """Off: RelDyn ties only the keyframes that start the map, which sets its scale."""
    gravity_degree: Annotated[int, Field(ge=0, le=MAX_ESTIMATED_DEGREE)] = GRAVITY_DEGREE
    """The highest that may be estimated. With 1 none is, and with 0 the body is a point mass."""
    star_tracker: Literal["always", "first"] = "always"
    min_sightings: Annotated[int, Field(ge=2, le=10)] = 3
    gate_sigmas: Positive = 5.0
    detect_burns: bool = True
    free_suspects: bool = True
    """Off: the mount, the lens, the clock and the first state keep the mission's sigmas."""
    max_keyframes: Annotated[int, Field(ge=20)] = 180
    """Beyond this, the oldest third are marginalised."""
    track_noise: TrackNoise = TrackNoise()


class Settings(Section):
    """All settings."""

    format: Literal[1] = 1
    frontend: FrontendSettings = FrontendSettings()
    backend: BackendSettings = BackendSettings()


PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "frontend": {"tracker": "orb", "keyframe_parallax_deg": 2.0},
        "backend": {
            "gravity_degree": 0,
            "star_tracker": "first",
            "detect_burns": False,
            "free_suspects": False,
            "track_noise": {
                "white_px": 1.0,
                "walk_px": 0.0,
                "slide_px": 0.0,
                "drift_px": 0.0,
                "drift_radii": 0.0,
                "shadow_px": 0.0,
            },
        },
    },
    "vision-only": {
        "frontend": {"keyframe_parallax_deg": 2.0},
        "backend": {"dynamics": False, "detect_burns": False},
    },
    "dynamics-only": {"frontend": {"tracker": "none"}},
}
"""Each preset, as its departures from the defaults."""
