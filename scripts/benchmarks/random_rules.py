"""Random problems whose boundary is a short rule, and the terms of a rule's text."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats, Mask

FAMILIES = ("power law", "plane", "parabola", "product", "ratio", "ellipse")
_NAMES = "abcdfg"


@dataclass(frozen=True)
class KnownRule:
    family: str
    bounds: dict[str, Any]
    text: str

    def holds(self, points: Floats) -> Mask:
        return eval(self.text, dict(zip(self.bounds, points.T, strict=True)))


def random_rule(seed: int) -> KnownRule:
    """The families take turns. Units, ranges, coefficients and shares are drawn, with up to 2 idle inputs."""
    rng = np.random.default_rng([seed, 17])
    family = FAMILIES[seed % len(FAMILIES)]
    active = int(rng.integers(2, 5)) if family in {"power law", "plane"} else 3 - (family == "ellipse")
    names = list(_NAMES[: active + rng.integers(3)])
    bounds = {name: _random_range(family, rng) for name in names}
    space = Space.from_bounds(bounds)
    values = dict(zip(names, space.from_unit(space.domain.spread(4096)).T, strict=True))
    chosen = [str(name) for name in rng.permutation(names)[:active]]
    weights = rng.uniform(0.4, 1, active) * rng.choice([-1, 1], active)

    if family == "power law":
        left = " * ".join(f"{x}**{2 * weight:.3f}" for x, weight in zip(chosen, weights, strict=True))
    else:
        terms = _terms(family, chosen, bounds, rng)
        weights = np.abs(weights) if family == "ellipse" else weights
        scaled = [
            weight / eval(term, dict(values)).std() for weight, term in zip(weights, terms, strict=False)
        ]
        left = " + ".join(f"{weight:.6g}*{term}" for weight, term in zip(scaled, terms, strict=True))
    level = np.quantile(eval(left, values), rng.uniform(0.2, 0.8))
    return KnownRule(family, bounds, f"{left} > {level:.6g}")


def _random_range(family: str, rng: np.random.Generator) -> dict[str, Any]:
    unit = 10 ** rng.uniform(-4, 4)
    if family == "power law":
        return {"low": unit, "high": unit * 10 ** rng.uniform(0.5, 2), "scale": rng.choice(["log", "linear"])}
    low = rng.uniform(0.15, 0.4) if family == "ratio" else rng.uniform(-0.7, 0.3)
    return {"low": unit * low, "high": unit * (low + 1)}


def _terms(family: str, chosen: list[str], bounds: dict[str, Any], rng: np.random.Generator) -> list[str]:
    if family == "plane":
        return chosen
    if family == "ellipse":
        centres = [np.interp(rng.uniform(0.3, 0.7), [0, 1], list(bounds[x].values())) for x in chosen]
        return [f"({x} - {centre:.6g})**2" for x, centre in zip(chosen, centres, strict=True)]
    x, y, z = chosen
    return {"parabola": [x, y, f"{z}**2"], "product": [x, f"{y}*{z}"], "ratio": [x, f"{y}/{z}"]}[family]


def terms_of(text: str) -> set[str]:
    """Without coefficients or centres. A power law is one term, which names its inputs."""
    text = re.sub(r"\((\w+) [-+] [^()]+\)", r"\1", text)
    if not re.search(" [-+] ", text) and " * " in text:
        return {"power law of " + " ".join(sorted(re.findall(rf"\b[{_NAMES}]\b", text)))}
    bare = (re.sub(r"^-?([\d.]+(e[-+]?\d+)?\*?)?", "", term) for term in re.split(" [-+<>] ", text))
    return {term if "**" in term else "*".join(sorted(term.split("*"))) for term in bare if term}
