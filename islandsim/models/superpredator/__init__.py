"""A superpredator released among prey and predators, three ways (Hefner, Lekkala & Lu)."""

from islandsim.models.superpredator.grid import GridRelease
from islandsim.models.superpredator.mixed import MixedRelease
from islandsim.models.superpredator.ode import OdeRelease

__all__ = ["GridRelease", "MixedRelease", "OdeRelease"]
