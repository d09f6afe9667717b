"""Cheap simulators of real equations, whose regimes theory or the solver's own state gives.

They need only NumPy and SciPy, so that they serve older releases too.
"""

from . import chemistry, circuits, decisions, fluids, life, mechanics
from .simulator import FAILED, UNSCORED, Simulator, mismatch

__all__ = ["FAILED", "SIMULATORS", "UNSCORED", "Simulator", "mismatch"]

SIMULATORS: dict[str, Simulator] = {
    name.replace("_", "-"): each
    for field in (mechanics, fluids, chemistry, circuits, life, decisions)
    for name, each in vars(field).items()
    if isinstance(each, Simulator)
}
