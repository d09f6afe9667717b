"""Chooses the oblique directions along which a classifier's function may vary faster."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.gp_classifier import GpClassifier
from discloc_dist.search.boundary.priors import priors
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.search.gp.hyper import centres
from discloc_dist.utils.arrays import Floats


def reoriented(classifier: GpClassifier, points: Floats, labels: BinaryLabels) -> GpClassifier:
    """`classifier` as it is, if the labels are too few to give directions."""
    count, dimension = len(labels.rows), classifier.dimension
    if not _can_orient(labels, dimension):
        return classifier
    if dimension < tuning.MANY_INPUTS:
        return _along_normals(classifier, count).refitted(points, labels)
    trend = labels.trend() if labels.trend else None
    classifier = _bent(_along_normals(classifier, count, trend))
    for _ in range(tuning.REORIENTATIONS):
        classifier = _along_normals(classifier, count, trend)
    return classifier.refitted(points, labels)


def leaning(classifier: GpClassifier, labels: BinaryLabels) -> GpClassifier:
    """While labels are few, with a plane that may lean along the output's slope on either side.

    The group of inputs that drives a system to its transition often drives the output too, above all near a
    fold. A few values then give the boundary's tilt, which would take a label for each bit. Where the two are
    unrelated, the evidence switches the term off.
    """
    slopes = labels.slopes() if labels.slopes and not _can_orient(labels, classifier.dimension) else None
    if slopes is None or not slopes.any():
        return classifier
    directions = np.zeros_like(classifier.directions)
    directions[: len(slopes)] = slopes[: len(directions)]
    hyper = centres(priors(classifier.dimension, with_leans=True)) | classifier.hyper
    return replace(classifier, directions=directions, direction_error=0.0, hyper=hyper)


def _can_orient(labels: BinaryLabels, dimension: int) -> bool:
    return len(labels.rows) > min(tuning.LABELS_PER_INPUT_TO_ORIENT * dimension, tuning.MOST_LABELS_TO_ORIENT)


def _along_normals(classifier: GpClassifier, n_labels: int, trend: Floats | None = None) -> GpClassifier:
    """With the directions in which the boundary's normals mostly point.

    That of the output's `trend` takes the last place. Among many inputs, the few combinations that move the
    output often bend the boundary too, and values show them far sooner than labels do.
    """
    normals = classifier.mean_with_gradient(classifier.centres)[1]
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    leading = np.zeros_like(classifier.directions)
    found = _principal_axes(normals, np.ones(len(normals)))[: len(leading)]
    leading[: len(found)] = found
    errors = np.full(len(leading), (normals.shape[1] / n_labels) ** 2)
    if trend is not None and trend.any():
        leading[-1], errors[-1] = trend / np.linalg.norm(trend), 0.0
    # A plane that leant along its own normals would count the labels twice.
    hyper = {name: each for name, each in classifier.hyper.items() if name != "lean"}
    return replace(classifier, directions=leading, direction_error=errors, hyper=hyper)


def _bent(classifier: GpClassifier) -> GpClassifier:
    """With the second direction replaced, if another explains the sites better.

    Among many inputs the normals show a bend only once the kernel allows for it. The sites' weights w show
    it before: a parabola would gain most along the leading eigenvectors of sum_j w_j x_j x_j^T, which are
    the principal Hessian directions of the residuals.
    """
    points, hyper = classifier.centres[:, : classifier.dimension], classifier.hyper
    options = [classifier]
    for vector in _principal_axes(points, classifier.weights)[: tuning.BENDS_TRIED]:
        directions, oblique = classifier.directions.copy(), hyper["oblique"].copy()
        directions[1], oblique[1] = vector, tuning.BEND_SHARPNESS
        changes = {"oblique": oblique, "smooth": np.maximum(hyper["smooth"], tuning.BEND_VARIANCE)}
        options.append(replace(classifier, directions=directions, hyper=hyper | changes))
    return max(options, key=lambda each: each.log_evidence - tuning.BEND_COST * (each is not classifier))


def _principal_axes(rows: Floats, weights: Floats) -> Floats:
    """The eigenvectors of sum_j w_j x_j x_j^T, strongest first. Few rows span far less than all inputs."""
    basis, coordinates = np.linalg.qr(rows.T)
    strengths, vectors = np.linalg.eigh((coordinates * weights) @ coordinates.T)
    return np.asarray(basis @ vectors[:, np.argsort(-np.abs(strengths))]).T
