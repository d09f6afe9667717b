"""Stands in for your solver: reads an input file, and prints whether a stirred reactor ignites."""

import math
import sys
from pathlib import Path

settings = dict(line.replace(" ", "").split("=") for line in Path(sys.argv[1]).read_text().splitlines())
residence, heat = float(settings["residence"]), float(settings["heat"])

reacted = 0.0
for _ in range(2000):
    reacted = 1 / (1 + math.exp(-heat * reacted) / residence)
print(f"conversion = {reacted}")
