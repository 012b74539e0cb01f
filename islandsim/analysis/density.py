"""Kernel density of animals on the grid."""

from typing import Any

import numpy as np
from scipy.signal import fftconvolve

from islandsim.core.arrays import Floats
from islandsim.landscape.grid import WATER, Grid

RADIUS_M = 2000.0


def density(grid: Grid, x: Any, y: Any) -> Floats:
    """Animals per km² at each land cell, by a quartic kernel; NaN at sea.

    As in the paper, what the kernel spreads out to sea is lost, so a coast reads low.
    """
    west, east, south, north = grid.extent
    counts = np.histogram2d(y, x, grid.habitat.shape, [(south, north), (west, east)])[0][::-1]
    reach = int(RADIUS_M / grid.cell_m)
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1] * grid.cell_m / RADIUS_M
    kernel = np.maximum(1 - down**2 - across**2, 0) ** 2
    smooth = fftconvolve(counts, kernel / (kernel.sum() * grid.cell_km2), mode="same")
    return np.where(grid.habitat == WATER, np.nan, np.maximum(smooth, 0))
