"""Decides which stored runs still hold when a study is taken up again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from discloc_dist.core.following import (
    ANY_OUTPUT,
    Follow,
    follow_the_first_output,
    following,
    names_in,
    output_names,
    quoted,
    split_element,
    why_unfollowable,
)
from discloc_dist.core.odd_values import with_kinds_swapped
from discloc_dist.core.runs import EARLIER, Run, Status, points_of
from discloc_dist.core.space import Space
from discloc_dist.store.contents import Contents
from discloc_dist.store.header import StudyRecord
from discloc_dist.utils.errors import InputError, some_of


@dataclass(frozen=True)
class Carryover:
    """The runs with which a new store starts, and why the old one cannot simply go on."""

    runs: list[Run]
    cause: str


def carryover(path: Path, stored: Contents, study: StudyRecord, accept_changes: bool) -> Carryover | None:
    """None if the store goes on as it is. Refuses a change that puts paid-for results in doubt."""
    before = stored.header.study
    runs = stored.trusted_runs
    cause = differences(before, study.space, study.model)
    if not cause:
        if (rejudged := with_kinds_swapped(runs)) is not None:
            return Carryover(rejudged, "the first values turned out to be the odd ones")
        return None if len(runs) == len(stored.runs) else Carryover(runs, "the last runs all failed")
    same_inputs = set(before.space.names) == set(study.space.names)
    only_follow_changed = _only_follow_changed(before, study.model)
    is_in_doubt = not only_follow_changed or bool(_space_changes(before.space, study.space))
    if _has_own_success(runs):
        if not same_inputs:
            raise InputError(
                f"{path}: {cause}, so the stored runs do not fit; undo that, or choose another store"
            )
        if is_in_doubt and not accept_changes:
            raise InputError(
                f"{path}: {cause} since the stored runs were made. If their values still hold, go on with "
                "--accept-changes (in Python, accept_changes=True); if not, choose another store"
            )
    if not same_inputs:
        return Carryover([], cause)
    if only_follow_changed or _model_changed(before, study.model):
        runs = _with_followed_values(path, runs, before, study.model.get("follow"))
        if not only_follow_changed:
            # The change may well be what fixes the failures, so the search gets to try there again.
            runs = [run for run in runs if run.outcome.status is Status.OK]
    runs = list(filter(None, converted(runs, before.space, study.space)))
    outside = study.space.outside(points_of(runs, study.space.dimension))
    return Carryover([run for run, is_outside in zip(runs, outside, strict=True) if not is_outside], cause)


def differences(before: StudyRecord, space: Space, model: Mapping[str, Any]) -> str:
    """In words, how the parameters and the model differ from those of `before`; empty if they do not."""
    changes = _space_changes(before.space, space)
    if _only_follow_changed(before, model):
        changes.append(f"the output to follow has changed to {quoted(model['follow'])}")
    elif _model_changed(before, model):
        changes.append(f"the model ({model.get('name')}) has changed")
    return ", and ".join(changes)


def resumed(before: StudyRecord, study: StudyRecord) -> StudyRecord:
    """`study` with digests only of those outputs that all the stored runs have read as it does."""
    if "outputs" not in study.model or _is_another_model(before, study.model):
        return study
    earlier = before.model.get("outputs", {})
    # A digest for any output covers nothing that the fingerprint does not.
    outputs = {
        name: digest
        for name, digest in study.model["outputs"].items()
        if name == ANY_OUTPUT or earlier.get(name) == digest
    }
    return replace(study, model={**study.model, "outputs": outputs})


def unchecked_objects(before: StudyRecord, model: Mapping[str, Any]) -> list[str]:
    """What a function reads that may have changed, although nothing proves it."""
    if _is_another_model(before, model):
        return []
    earlier = before.model.get("objects", {})
    return [
        name
        for name, digest in model.get("objects", {}).items()
        if digest is None or earlier.get(name) != digest
    ]


def converted(runs: list[Run], source: Space, target: Space) -> list[Run | None]:
    """`runs` as points of `target`, which has the same names as `source`; None where it has no such value."""
    order = [source.names.index(name) for name in target.names]

    def as_target(run: Run) -> Run | None:
        entries = source.entries(run.point)
        point = [each.entry_for(entries[column]) for each, column in zip(target.columns, order, strict=True)]
        return None if None in point else replace(run, point=np.array(point, dtype=float))

    return list(map(as_target, runs))


def _has_own_success(runs: list[Run]) -> bool:
    return any(run.outcome.status is Status.OK and run.phase != EARLIER for run in runs)


def _model_changed(before: StudyRecord, model: Mapping[str, Any]) -> bool:
    return before.model.get("fingerprint") != model.get("fingerprint") or _data_changed(before, model)


def _is_another_model(before: StudyRecord, model: Mapping[str, Any]) -> bool:
    return _model_changed(before, model) and not _only_follow_changed(before, model)


def _data_changed(before: StudyRecord, model: Mapping[str, Any]) -> bool:
    """Stores of the first release have no digest of the data that a function has captured."""
    return "data" in before.model and before.model["data"] != model.get("data")


def _only_follow_changed(before: StudyRecord, model: Mapping[str, Any]) -> bool:
    follow, old, new = model.get("follow"), before.model.get("outputs", {}), model.get("outputs", {})
    if follow is None or follow == before.model.get("follow", follow):
        return False
    alike = {name for name, digest in new.items() if old.get(name) == digest}
    is_read_alike = ANY_OUTPUT in alike or all(
        split_element(name, new)[0] in alike for name in names_in(follow)
    )
    return is_read_alike and not _data_changed(before, model)


def _with_followed_values(path: Path, runs: list[Run], before: StudyRecord, follow: Follow) -> list[Run]:
    """The values of one output must never pass for those of another."""
    names = output_names(runs)
    if not names or ("follow" in before.model and before.model["follow"] == follow):
        return runs
    if follow is None:
        if follow_the_first_output(runs):
            return runs
        raise InputError(
            f"{path}: its runs followed another output than the first; set follow to one of {some_of(names)}"
        )
    if _has_own_success(runs) and (cause := why_unfollowable(runs, follow)):
        raise InputError(f"{path}: {cause}, or choose another store")
    # Earlier runs from a table have no outputs. They are read again, from the column that is now followed.
    return [run for run in following(runs, follow) if run]


def _space_changes(before: Space, after: Space) -> list[str]:
    if set(before.names) != set(after.names):
        return [f"the parameters were {_listed(before)} and are now {_listed(after)}"]
    old = {each.name: each for each in before.parameters}
    changes = []
    for now in after.parameters:
        was = old.get(now.name, now)
        if was.choices != now.choices:
            changes.append(f"the choices of {now.name} have changed")
        elif not _alike((was.low, was.high), (now.low, now.high)):
            ranges = f"from [{was.low:.10g}, {was.high:.10g}] to [{now.low:.10g}, {now.high:.10g}]"
            changes.append(f"the bounds of {now.name} have changed {ranges}")
        elif (was.scale, was.unit, was.whole) != (now.scale, now.unit, now.whole) or not _alike(
            was.knots, now.knots
        ):
            changes.append(f"the scale, unit or distribution of {now.name} has changed")
    if before.names != after.names:
        changes.append("the order of the parameters has changed")
    return changes


def _alike(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    """Equal but for rounding: another SciPy may compute a distribution's quantiles a little differently."""
    slack = 1e-12 * (first[-1] - first[0])
    return len(first) == len(second) and all(abs(a - b) <= slack for a, b in zip(first, second, strict=True))


def _listed(space: Space) -> str:
    return ", ".join(f"{each.name}[{each.size}]" if each.size else each.name for each in space.parameters)
