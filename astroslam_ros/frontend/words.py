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

TABLES = 16
BITS = 14
FEATURES = 400


@dataclass(frozen=True)
class Signature:
    """A picture's ORB features at half size."""

    pixels: Array
    descriptors: Array

    @staticmethod
    def of(picture: Picture) -> Signature:
        """Describe a picture."""
        orb = cv2.ORB.create(FEATURES, nlevels=3, edgeThreshold=16, fastThreshold=50)
        pixels, descriptors = find_orb(orb, picture.coarse)
        return Signature(from_coarse(pixels, picture.corner_px), descriptors)

    def bag(self) -> Bag:
        """Its words."""
        bits = np.unpackbits(self.descriptors, axis=1)[:, : TABLES * BITS]
        codes = bits.reshape(-1, TABLES, BITS) @ (1 << np.arange(BITS))
        words, counts = np.unique(codes + (np.arange(TABLES) << BITS), return_counts=True)
        return Bag(words, counts / max(counts.sum(), 1))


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
