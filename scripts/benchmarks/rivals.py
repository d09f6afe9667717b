"""Error against runs for the default method and four others, as a table and a plot.

    python scripts/benchmarks/rivals.py [--seeds N] [--output FILE.png]

The Sobol design and python-adaptive choose points without labels; k-means on the values then labels them
and an SVM draws the map. scikit-activeml is handed the true labels, which no other contender sees.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import command_line, one_by_one, seeds_of, spread
from matplotlib.figure import Figure
from named_problems import burgers, cubic, curve, overlap, toggle
from random_problems import Problem
from sklearn.cluster import KMeans
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from discloc_dist import Locator
from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats, Ints

COUNTS = (12, 25, 50, 100, 200)
# The published tolerances where there are any; the curves' serve for the overlapping values.
CURVES = {"delta": 0.5, "tol": 0.5, "delta_t": 2.0}
PAPER_SETTINGS = {
    "burgers": {"delta": 0.125, "tol": 0.125, "delta_t": 0.5},
    "toggle": {"delta": 0.25, "tol": 0.25, "n_edge": 15, "delta_t": 2.0},
    "cubic-4": {"delta": 0.25, "tol": 0.25, "n_edge": 10, "delta_t": 2.0},
}
# A map after each of COUNTS runs.
Maps = Iterator[Callable[[Floats], Ints]]


def ours(method: str, problem: Problem, seed: int) -> Maps:
    settings = PAPER_SETTINGS.get(problem.name, CURVES) if method == "paper" else {}
    locator = Locator(problem.bounds, seed=seed, method=method, settings=settings)
    study = one_by_one(locator, problem.model(seed), COUNTS[-1])
    for count in COUNTS:
        next((done for done in study if done == count), None)
        yield locator.result().predict


def tuned_svm(points: Floats, labels: Ints) -> SVC:
    rarest = np.bincount(labels, minlength=2).min()
    if rarest < 3:
        return SVC(C=100, gamma=1)
    grid = {"C": [1e4, 100, 1], "gamma": [0.1, 0.4, 1.6, 6.4]}
    return GridSearchCV(SVC(), grid, cv=3, refit=True).fit(points, labels).best_estimator_


def svm_map(space: Space, points: Floats, labels: Ints) -> Callable[[Floats], Ints]:
    if len(np.unique(labels)) == 1:
        return lambda rows: np.zeros(len(rows), dtype=int)
    svm = tuned_svm(points, labels).fit(points, labels)
    return lambda rows: svm.predict(space.to_unit(rows))


def clustered(problem: Problem, design: Floats) -> Maps:
    space = Space.from_bounds(problem.bounds)
    values = problem.value(space.from_unit(design))[:, None]
    for count in COUNTS:
        yield svm_map(space, design[:count], KMeans(2, n_init=3, random_state=0).fit_predict(values[:count]))


def sobol(problem: Problem, seed: int) -> Maps:
    return clustered(problem, Space.from_bounds(problem.bounds).domain.spread(COUNTS[-1], seed))


def python_adaptive(problem: Problem, seed: int) -> Maps:
    """It has no seed: its choices are deterministic."""
    import adaptive

    space = Space.from_bounds(problem.bounds)
    kind = adaptive.Learner2D if space.dimension == 2 else adaptive.LearnerND
    learner = kind(
        lambda point: problem.value(space.from_unit(np.array([point])))[0], [(-1, 1)] * space.dimension
    )
    adaptive.runner.simple(learner, npoints_goal=COUNTS[-1])
    return clustered(problem, np.array(list(learner.data)))


def scikit_activeml(problem: Problem, seed: int) -> Maps:
    """Margin sampling with an SVM, from 8 Sobol points and a pool of 4,096, two points at a time."""
    from skactiveml.classifier import SklearnClassifier
    from skactiveml.pool import UncertaintySampling

    space = Space.from_bounds(problem.bounds)
    pool = space.domain.spread(4096, seed)
    truth, labels = problem.regime(space.from_unit(pool)), np.full(len(pool), np.nan)
    strategy, known = UncertaintySampling("margin_sampling", random_state=seed), list(range(8))
    for count in COUNTS:
        svm = tuned_svm(pool[known], truth[known]).set_params(probability=True, random_state=seed)
        classifier = SklearnClassifier(svm, classes=[0, 1], random_state=seed)
        while len(known) < count:
            labels[known] = truth[known]
            known += strategy.query(pool, labels, classifier, batch_size=min(2, count - len(known))).tolist()
        yield svm_map(space, pool[known], truth[known])


CONTENDERS = {
    "auto": partial(ours, "auto"),
    "paper": partial(ours, "paper"),
    "Sobol, k-means, SVM": sobol,
    "python-adaptive": python_adaptive,
    "scikit-activeml, true labels": scikit_activeml,
}


def errors(contender: str, problem: Problem, seed: int) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        return [problem.error(predict, 10_000) for predict in CONTENDERS[contender](problem, seed)]


def main() -> None:
    parser = command_line(__doc__, seeds=3)
    parser.add_argument("--output", type=Path, default=Path("rivals.png"))
    arguments = parser.parse_args()
    problems = [curve("sine"), curve("box"), burgers(), overlap(), toggle(), cubic(4)]
    figure = Figure((10, 6.2), layout="constrained")
    styles = list(zip(["#0072B2", "#D55E00", "#777777", "#009E73", "#CC79A7"], "osD^v", strict=True))
    for problem, axes in zip(problems, figure.subplots(2, 3, sharex=True, sharey=True).flat, strict=True):
        for contender, (colour, marker) in zip(CONTENDERS, styles, strict=True):
            seeds = [0] if contender == "python-adaptive" else seeds_of(arguments)
            medians = np.median(
                spread(errors, [(contender, problem, seed) for seed in seeds], arguments.jobs), axis=0
            )
            print(f"{problem.name:10} {contender:30}", *(f"{each:7.2%}" for each in medians), flush=True)
            axes.loglog(COUNTS, np.maximum(100 * medians, 0.01), color=colour, marker=marker, label=contender)
        axes.set(title=problem.name, xticks=COUNTS, xticklabels=COUNTS, ylim=(0.007, 70))
        axes.set_yticks([0.01, 0.1, 1, 10], ["≤0.01", "0.1", "1", "10"])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.supxlabel("runs")
    figure.supylabel("share of the domain given the wrong regime (%)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(arguments.output, dpi=100)


if __name__ == "__main__":
    main()
