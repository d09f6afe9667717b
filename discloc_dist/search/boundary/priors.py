"""The priors on the hyperparameters of `BoundaryKernel`."""

from __future__ import annotations

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.gp.hyper import Prior


def priors(
    dimension: int,
    loose: bool = False,
    with_chance: bool = False,
    with_offsets: bool = False,
    with_leans: bool = False,
    for_values: bool = False,
) -> dict[str, Prior]:
    """Variances and sharpnesses are logarithms. `relevance` weighs an input in every term at once.

    Labels say nothing of the function's overall `size`. The `loose` priors let inputs stand out easily.
    Values say far more than labels, so those `for_values` are never held plain.
    """
    # In few inputs a plainer boundary makes more of the first runs. In many, curves that start so faint are
    # seldom found, since tuning has to raise them and their inputs at once.
    are_few = dimension < tuning.MANY_INPUTS
    is_plain = are_few and not for_values
    curves = (-3.8, 3.0) if is_plain else (-1.5, 2.0)
    # An input that is ruled out is never tested again, which only many inputs make worth the risk.
    relevances = (-0.6 * dimension, 0.6 * dimension) if is_plain else (-12.0, 20.0)
    slack = 4.0 if loose else 1.0
    lean = Prior(0.0, 2.5, oblique_count(dimension), freedom=4, reach=(-10.0, 6.0))
    decay = Prior(0.0, 0.3, freedom=2, reach=(0.0, 5.0))
    chance = {"chance": Prior(-4.0, 2.5, freedom=4, reach=(-14.0, 3.0))} if with_chance else {}
    return {
        **chance,
        **({} if are_few else {"decay": decay}),
        **({"lean": lean} if with_leans else {}),
        **({"offset": Prior(-0.5, 1.5, reach=(-8.0, 5.0))} if with_offsets else {}),
        "size": Prior(0.0, 3.0),
        "level": Prior(0.0 if is_plain else -1.0, 1.5, reach=(-12.0, 5.0)),
        "plane": Prior(0.0, 1.5, freedom=4, reach=(-14.0, 5.0)),
        "additive": Prior(*curves, freedom=4, reach=(-18.0, 5.0)),
        "quadratic": Prior(-4.0, 2.5, freedom=4, reach=(-18.0, 5.0)),
        "cubic": Prior(-5.5, 2.5, freedom=4, reach=(-18.0, 5.0)),
        "smooth": Prior(-1.5, 2.0, freedom=4, reach=(-16.0, 9.0)),
        "rough": Prior(-7.0, 2.5, freedom=4, reach=(-16.0, 4.0)),
        "degree": Prior(0.5 if is_plain else 1.0, 0.6, reach=(-1.0, 2.7)),
        "sharpness": Prior(float(np.log(3 / dimension)), 1.2, reach=(-12.0, 5.0)),
        "roughness": Prior(1.0, 1.2, reach=(-3.0, 6.0)),
        "relevance": Prior(0.0, 0.6 * slack, dimension, freedom=1.5, reach=relevances),
        "plane_each": Prior(0.0, 0.5, dimension, freedom=4, reach=(-8.0, 8.0)),
        "additive_each": Prior(0.0, 1.2, dimension, freedom=2, reach=(-12.0, 10.0)),
        "smooth_each": Prior(0.0, 0.7 * slack, dimension, freedom=2, reach=(-10.0, 10.0)),
        "degree_each": Prior(0.0, 0.3, dimension, freedom=4, reach=(-1.5, 1.5)),
        "oblique": Prior(-4.0, 2.5, oblique_count(dimension), freedom=4, reach=(-12.0, 4.0)),
    }


def oblique_count(dimension: int) -> int:
    return min(dimension, 3)
