"""A textured plane, z = 0 in G, whose image from any pose is known exactly."""

from functools import cache

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings, PatchSettings
from astroslam_ros.frontend.patch_matcher import PatchMatcher
from astroslam_ros.frontend.picture import blur, prepare
from astroslam_ros.frontend.view import View

CAMERA = Camera(400, 400, 1000.0, 1000.0, 199.5, 199.5)
MATCHER = PatchMatcher(CAMERA, PatchSettings())
LIT_FRACTION = FrontendSettings().lit_fraction
SIDE = 1200
"""Of the ground, in metres and in texels."""


@cache
def texture(sigma):
    noise = blur(np.random.default_rng(int(sigma)).normal(size=(SIDE, SIDE)).astype("f4"), sigma)
    return noise / noise.std()


def pose_at(range_m, tilt_deg=0.0, roll_rad=0.0):
    R_CG = rotations.exp([0, 0, roll_rad]) @ rotations.exp([0, np.radians(tilt_deg), 0])
    return CameraPose(R_CG, np.array([0.0, 0.0, range_m]))


def seen(ground, pose):
    """A disc of some ground, blurred as a pixel blurs it."""
    middle = (SIDE - 1) / 2
    disc = cv2.circle(np.zeros_like(ground), (SIDE // 2, SIDE // 2), SIDE // 2, 1.0, cv2.FILLED)
    to_ground = np.array([[1, 0, -middle], [0, 1, -middle], [0, 0, 1]])
    homography = CAMERA.K @ np.column_stack([pose.R_CG[:, :2], pose.r_GC_C]) @ to_ground
    blurred = blur(ground * disc, 0.5 * pose.depth_m / CAMERA.fx)
    return cv2.warpPerspective(blurred, homography, (CAMERA.width, CAMERA.height))


def image_from(pose):
    ground = 130 + 6 * sum(texture(sigma) for sigma in (1.0, 2.0, 4.0, 8.0))
    return np.rint(seen(ground, pose)).astype(np.uint8)


def picture_of(image):
    return prepare(image, LIT_FRACTION, seek_backdrop=False)


def view_of(picture, pose):
    """With the true depths."""
    features = MATCHER.detect(picture, picture.usable, None)
    normal_C = pose.R_CG[:, 2]
    depths_m = normal_C @ pose.r_GC_C / (CAMERA.rays(features.pixels) @ normal_C)
    return View.of(0.0, features, picture, pose, depths_m)
