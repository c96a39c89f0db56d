"""Places in a real scan where something of a given size can be painted."""

import numpy as np
from scipy import ndimage

from support.painted_lesions import GAP_MM, HOT_ORGAN_SUV

LEAST_SUV = 0.5


class Room:
    """The tissue brighter than fat, away from the scan's tumors, hot organs and ends."""

    def __init__(self, scan, tumors, rng):
        smooth = ndimage.uniform_filter(scan.values, 3)
        obstacles = tumors | (smooth > HOT_ORGAN_SUV)
        obstacles[[0, -1]] = True
        self.rng, self.spacing_mm = rng, scan.grid.spacing_mm
        tissue = smooth > LEAST_SUV
        self.voxels = np.argwhere(tissue)
        self.free_mm = ndimage.distance_transform_edt(~obstacles, self.spacing_mm)[tissue]

    def take(self, radius_mm):
        """The index of the centre of a free ball, which is then no longer free."""
        centre = self.rng.choice(self.voxels[self.free_mm > radius_mm + GAP_MM])
        away_mm = np.linalg.norm((self.voxels - centre) * self.spacing_mm, axis=1)
        self.free_mm = np.minimum(self.free_mm, away_mm - radius_mm)
        return centre + self.rng.uniform(-0.49, 0.49, 3)
