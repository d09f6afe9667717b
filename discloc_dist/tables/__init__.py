"""Tables in text files: those that solvers print, and users' files of points and runs."""

from discloc_dist.tables.points import PointTable, read_points
from discloc_dist.tables.writing import unescaped, write_csv

__all__ = ["PointTable", "read_points", "unescaped", "write_csv"]
