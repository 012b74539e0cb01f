"""The Python interface. The command line is built on it."""

from islandsim.api.results import Results, Study, load
from islandsim.api.verbs import build, calibrate, compare, run, sensitivity, sweep, validate

__all__ = [
    "Results",
    "Study",
    "build",
    "calibrate",
    "compare",
    "load",
    "run",
    "sensitivity",
    "sweep",
    "validate",
]
