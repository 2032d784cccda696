"""Bags of binary words, with a vocabulary that needs no training.

A word is a fixed sample of a descriptor's bits (locality-sensitive hashing), so like
descriptors share words on any body, and a saved map needs no vocabulary beside it.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.frontend.orb_matcher import DESCRIPTOR_BYTES, find_orb
from astroslam_ros.frontend.picture import Picture, from_coarse, halve

TABLES = 32
"""The words of each descriptor. With more, like descriptors more often share one, but bags grow."""
BITS = 24
"""In each word. With more, a chance match is rarer, but so is a true one."""
FEATURES = 400
"""In each picture. With more the score is steadier, but slower to find."""
ORB_LEVELS = 2
"""Few, which is quick: a loop comes back at much the same range."""
ORB_BORDER_PX = 16
"""Half of OpenCV's default, since the picture is cut close round the body."""
ORB_CORNER_CONTRAST = 8
"""In grey levels. OpenCV's default of 20 asks more than bland ground has."""
_MASK_ON = np.iinfo(np.uint8).max
"""What a mask holds where ORB may look."""
# RandomState's stream is frozen, so every release samples the same bits.
_SAMPLED = np.random.RandomState(0).randint(0, 8 * DESCRIPTOR_BYTES, (TABLES, BITS))


@dataclass(frozen=True)
class Signature:
    """A picture's ORB features at half size."""

    pixels: Array
    """(N, 2), in the full image."""
    descriptors: Array
    """(N, DESCRIPTOR_BYTES), uint8."""

    @staticmethod
    def of(picture: Picture) -> Signature:
        """Describe a picture."""
        orb = cv2.ORB.create(
            FEATURES,
            nlevels=ORB_LEVELS,
            edgeThreshold=ORB_BORDER_PX,
            fastThreshold=ORB_CORNER_CONTRAST,
        )
        half, mask = cv2.convertScaleAbs(halve(picture.grey)), picture.usable * _MASK_ON
        pixels, descriptors = find_orb(orb, half, mask)
        return Signature(from_coarse(pixels, picture.corner_px), descriptors)

    def bag(self) -> Bag:
        """Its words, all of equal weight.

        Each descriptor gives one for each table: table 2^BITS + the number that the table's
        sample of its bits spells.
        """
        codes = np.unpackbits(self.descriptors, axis=1)[:, _SAMPLED] @ (1 << np.arange(BITS))
        words, counts = np.unique(codes + (np.arange(TABLES) << BITS), return_counts=True)
        # A word that recurs within one picture is common everywhere, and tells no place.
        words = words[counts == 1]
        return Bag(words, np.full(len(words), 1 / max(len(words), 1)))


@dataclass(frozen=True)
class Bag:
    """A sparse vector of word frequencies that sum to 1."""

    words: Array
    """(W,) int, each once."""
    weights: Array
    """(W,)."""

    def score(self, other: Bag) -> float:
        """The similarity of the paper's section "Loop closure", from 0 to 1.

        It is 1 - |a - b| / 2 in the L1 norm. Since each bag sums to 1, that equals the sum of
        min(a, b) over the words that they share.
        """
        _, mine, theirs = np.intersect1d(
            self.words, other.words, assume_unique=True, return_indices=True
        )
        return float(np.minimum(self.weights[mine], other.weights[theirs]).sum())
