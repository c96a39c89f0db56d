"""A tiny scan without any symmetry, so that a swapped or flipped axis cannot go unnoticed."""

import numpy as np

from pet_tfa.grid import Grid

GRID = Grid.axial((6, 9, 11), (3.27, 4.0, 5.0), (-20, 10, -100))
SUV = np.random.default_rng(0).uniform(0.5, 4, GRID.shape).astype(np.float32)


def turned(grid, degrees=(20, -35, 50)):
    """The same grid, rotated about its centre."""
    from scipy.spatial.transform import Rotation

    rotation = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    centre = grid.to_lps((np.array(grid.shape) - 1) / 2)
    affine = grid.affine.copy()
    affine[:3, :3] = rotation @ affine[:3, :3]
    affine[:3, 3] = centre + rotation @ (affine[:3, 3] - centre)
    return Grid(grid.shape, affine)


def stored_as(values, grid, orientation):
    """The same volume with its axes in another order, such as "RAS", as ITK arranges it."""
    import SimpleITK as sitk

    image = sitk.DICOMOrient(grid.to_image(values), orientation)
    return sitk.GetArrayFromImage(image), Grid.from_image(image)


def assert_same_in_space(scan, values=SUV, grid=GRID, tolerance=1e-3):
    """Each voxel of ``grid`` is a voxel of the scan, and holds the same value there."""
    indices = scan.grid.to_index(grid.to_lps(np.moveaxis(np.indices(grid.shape), 0, -1)))
    whole = np.rint(indices).astype(int)
    assert scan.values.size == values.size and whole.min() == 0
    assert np.abs(indices - whole).max() < 0.01
    found = scan.values[tuple(np.moveaxis(whole, -1, 0))]
    assert np.abs(found - values).max() < tolerance
