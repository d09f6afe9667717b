"""The boundary between two regimes as a short comparison in the user's names and units.

samples ──► terms ──► selection ──► rounding ──► writing
"""

from discloc_dist.analysis.formula.finder import FormulaFinder
from discloc_dist.analysis.formula.record import Formula

__all__ = ["Formula", "FormulaFinder"]
