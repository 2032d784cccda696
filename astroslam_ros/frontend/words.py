"""Bags of binary words, with a vocabulary that needs no training.

A word is a fixed sample of a descriptor's bits (locality-sensitive hashing), so like
descriptors share words on any body, and a saved map needs no vocabulary beside it.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.frontend.orb_matcher import find_orb
from astroslam_ros.frontend.picture import Picture, from_coarse

TABLES = 32
BITS = 24
FEATURES = 400
# RandomState's stream is frozen, so every release samples the same bits.
_SAMPLED = np.random.RandomState(0).randint(0, 256, (TABLES, BITS))


@dataclass(frozen=True)
class Signature:
    """A picture's ORB features at half size."""

    pixels: Array
    descriptors: Array

    @staticmethod
    def of(picture: Picture) -> Signature:
        """Describe a picture."""
        orb = cv2.ORB.create(FEATURES, nlevels=2, edgeThreshold=16, fastThreshold=8)
        half = cv2.resize(picture.grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        pixels, descriptors = find_orb(orb, cv2.convertScaleAbs(half), picture.usable * 255)
        return Signature(from_coarse(pixels, picture.corner_px), descriptors)

    def bag(self) -> Bag:
        """Its words."""
        codes = np.unpackbits(self.descriptors, axis=1)[:, _SAMPLED] @ (1 << np.arange(BITS))
        words, counts = np.unique(codes + (np.arange(TABLES) << BITS), return_counts=True)
        # A word that recurs within one picture is common everywhere, and tells no place.
        words = words[counts == 1]
        return Bag(words, np.full(len(words), 1 / max(len(words), 1)))


@dataclass(frozen=True)
class Bag:
    """A sparse vector of word frequencies that sum to 1."""

    words: Array
    weights: Array

    def score(self, other: Bag) -> float:
        """The paper's similarity, 1 - |a - b| / 2 in the L1 norm: the weight two bags share."""
        _, mine, theirs = np.intersect1d(
            self.words, other.words, assume_unique=True, return_indices=True
        )
        return float(np.minimum(self.weights[mine], other.weights[theirs]).sum())
