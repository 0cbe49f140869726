"""Independent arithmetic to hold pictures against."""

import itertools

import numpy as np


def centroid(weights):
    """In pixel coordinates, where the first pixel's centre is (0.5, 0.5)."""
    weights = np.asarray(weights, float)
    rows, columns = np.indices(weights.shape) + 0.5
    return np.array([(columns * weights).sum(), (rows * weights).sum()]) / weights.sum()


def extent(mask):
    """The width and height of what is set."""
    return np.array([mask.any(axis=0).sum(), mask.any(axis=1).sum()])


def linear_window(values, center, width):
    """PS3.3 C.11.2.1.2.1, word for word."""
    between = ((values - (center - 0.5)) / max(width - 1, 1e-9) + 0.5) * 255
    low, high = center - 0.5 - (width - 1) / 2, center - 0.5 + (width - 1) / 2
    return np.where(values <= low, 0, np.where(values > high, 255, between))


def trilinear(volume, indices):
    """`indices` end in slice, row and column. Edges are repeated."""
    indices = np.clip(indices, 0, np.array(volume.shape) - 1)
    base = np.floor(indices).astype(int)
    total = 0
    for corner in itertools.product((0, 1), repeat=3):
        at = np.minimum(base + corner, np.array(volume.shape) - 1)
        weight = np.where(corner, indices - base, 1 - (indices - base)).prod(axis=-1)
        total = total + weight * volume[at[..., 0], at[..., 1], at[..., 2]]
    return total


def plane_points(center, direction, up, height, size):
    """The patient point at each pixel's centre."""
    direction = np.array(direction) / np.linalg.norm(direction)
    right = np.cross(direction, up) / np.linalg.norm(np.cross(direction, up))
    rows, columns = (np.indices(size[::-1]) + 0.5 - np.reshape(size[::-1], (2, 1, 1)) / 2) * height / size[1]
    return center + columns[..., None] * right - rows[..., None] * np.cross(right, direction)


def rotation(x, y, z):
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], float)
    return np.linalg.solve(np.eye(3) - cross, np.eye(3) + cross)  # Cayley's formula.
