"""Lattice Brownian bees with cooperative reproduction: theory, continuum and lattice."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import fates, stats, theory
from ._version import __version__
from .continuum import AccuracyError, collapse, solve
from .lattice import simulate
from .model import ALPHA_C, Model
from .off_lattice import simulate_off_lattice
from .profile import Profile
from .results import join
from .theory import similarity_solution, spectrum, steady_state

__all__ = [
    "ALPHA_C",
    "AccuracyError",
    "Model",
    "Profile",
    "__version__",
    "collapse",
    "fates",
    "join",
    "similarity_solution",
    "simulate",
    "simulate_off_lattice",
    "solve",
    "spectrum",
    "stats",
    "steady_state",
    "theory",
]


def __getattr__(name: str) -> _ModuleType:
    if name == "plot":  # loaded on first use, since it brings in matplotlib
        return _import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
