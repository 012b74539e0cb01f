"""The island fox: one life history, settling on a map or on patches."""

from islandsim.models.fox.island import IslandFox
from islandsim.models.fox.patches import PatchFox

__all__ = ["IslandFox", "PatchFox"]
