"""Runs that the user already has, from CSV files or other stores."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

from discloc_dist.core.following import (
    Follow,
    as_follow,
    follow_the_first_output,
    following,
    output_names,
    quoted,
    why_unfollowable,
)
from discloc_dist.core.runs import EARLIER, Run, Status, points_of
from discloc_dist.core.space import Space
from discloc_dist.tables.runs import read_runs
from discloc_dist.utils.errors import InputError, some_of


def read_earlier_runs(
    sources: Sequence[Path],
    space: Space,
    warn: Callable[[str], None],
    follow: str | Sequence[str] | None = None,
) -> list[Run]:
    """The runs within the bounds, each point once, with the values of the output `follow`."""
    runs: list[Run] = []
    for path in sources:
        numbered = (_from_store if path.is_dir() else read_runs)(path, space, as_follow(follow), warn)
        outside = space.outside(points_of(list(numbered.values()), space.dimension))
        left_out = list(compress(numbered, outside))
        if left_out:
            warn(f"{path}: left out {len(left_out)} run(s) outside the bounds: {some_of(left_out)}")
        inside = dict(compress(numbered.items(), ~outside))
        # A point that failed and was then run again counts as a success.
        by_merit = sorted(inside.values(), key=lambda run: run.outcome.status is not Status.OK)
        new = {id(run) for run in not_among(by_merit, runs)}
        if repeats := [place for place, run in inside.items() if id(run) not in new]:
            warn(f"{path}: left out {len(repeats)} run(s) that repeat a point: {some_of(repeats)}")
        runs += [run for run in inside.values() if id(run) in new]
    return runs


def not_among(runs: Sequence[Run], known: Sequence[Run]) -> list[Run]:
    """The first of `runs` at each point where none of `known` lies."""
    seen = {tuple(run.point.tolist()) for run in known}
    new = []
    for run in runs:
        if (point := tuple(run.point.tolist())) not in seen:
            seen.add(point)
            new.append(run)
    return new


def _from_store(path: Path, space: Space, follow: Follow, warn: Callable[[str], None]) -> dict[str, Run]:
    from discloc_dist.store.changes import converted
    from discloc_dist.store.reader import read_store

    contents = read_store(path)
    theirs = contents.header.study.space
    if set(theirs.names) != set(space.names):
        raise InputError(
            f"{path}: its inputs are {some_of(theirs.names)}, but the study's are {some_of(space.names)}; "
            "write its runs to a CSV file with `discloc export`, and give the columns the study's names"
        )
    for name, ours in zip(space.names, space.columns, strict=True):
        unit = theirs.columns[theirs.names.index(name)].unit
        if unit and ours.unit and unit != ours.unit:
            raise InputError(
                f"{path}: {name} is in {unit}, but the study uses {ours.unit}; export and convert it"
            )
    found = converted(contents.trusted_runs, theirs, space)
    runs = {f"run {index}": replace(run, phase=EARLIER) for index, run in enumerate(found) if run}
    if foreign := len(found) - len(runs):
        warn(f"{path}: left out {foreign} run(s) with a choice or a fraction that the inputs do not take")
    if set_aside := len(contents.runs) - len(found):
        warn(f"{path}: left out {set_aside} failure(s) that were put down to a broken solver")
    return _with_followed_values(path, runs, contents.header.study.model.get("follow"), follow, warn)


def _with_followed_values(
    path: Path, runs: dict[str, Run], theirs: Follow, ours: Follow, warn: Callable[[str], None]
) -> dict[str, Run]:
    names = output_names(list(runs.values()))
    if ours is None and not follow_the_first_output(list(runs.values())):
        warn(f"{path}: its values are not those of its first output; set follow to one of {some_of(names)}")
    elif isinstance(ours, str) and runs and not names:
        warn(f'{path}: its runs have one value with no name, which is taken as "{ours}"')
    if ours is None or ours == theirs or not runs or (isinstance(ours, str) and not names):
        return runs
    if cause := why_unfollowable(list(runs.values()), ours):
        raise InputError(f"{path}: {cause}")
    followed = dict(zip(runs, following(list(runs.values()), ours), strict=True))
    # A run that came from a table has only a value, which is ours if that store followed the same output.
    pairs = [(kept.outcome, runs[place].outcome) for place, kept in followed.items() if kept]
    if isinstance(ours, str) and all(new.value == old.value for new, old in pairs if old.status is Status.OK):
        followed = {place: kept or runs[place] for place, kept in followed.items()}
    if lacking := [place for place, kept in followed.items() if kept is None]:
        warn(f"{path}: left out {len(lacking)} run(s) without the output {quoted(ours)}: {some_of(lacking)}")
    return {place: kept for place, kept in followed.items() if kept}
