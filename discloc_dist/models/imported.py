"""A Python function named in a study file as the model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from discloc_dist.core.following import ANY_OUTPUT, Follow
from discloc_dist.core.runs import Outcome
from discloc_dist.core.space import Space
from discloc_dist.models.child import Recipe
from discloc_dist.models.file_fingerprint import fingerprint, module_file, python_sources
from discloc_dist.models.isolation import IsolatedFunction
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError


class ImportedModel:
    """`reference` is "file.py:function" or "package.module:function", and `folder` is the study's.

    Only child processes import it, so the driver needs none of its libraries and survives its crashes.
    `place` starts error messages.
    """

    def __init__(
        self,
        reference: str,
        folder: Path,
        space: Space,
        *,
        place: str,
        follow: Follow = None,
        timeout: float | None = None,
    ) -> None:
        where, _, function = reference.rpartition(":")
        is_file = where.endswith(".py")
        if not _is_dotted_name(function) or not (is_file or _is_dotted_name(where)):
            raise InputError(
                f'{place}: should be "file.py:function" or "package.module:function", but is "{reference}"'
            )
        file = folder / where if is_file else module_file(where, folder)
        if is_file and not (folder / where).is_file():
            raise InputError(f"{place}: there is no file {file}; paths are relative to the study file")
        search_path = (folder / where).parent if is_file else folder
        sources = python_sources(file, search_path, "" if is_file else where) if file else [where]
        self._description = {
            "name": reference,
            "fingerprint": fingerprint([function, follow, sources]),
            "follow": follow,
            "outputs": {ANY_OUTPUT: fingerprint([function, sources])},
        }
        self._space = space
        names = tuple(each.name for each in space.parameters)
        recipe = Recipe(reference, names, str(folder), (str(search_path),))
        self._function = IsolatedFunction(recipe, place, follow, timeout)

    @property
    def timeout(self) -> float | None:
        return self._function.timeout

    def run(self, point: Floats, attempt: Attempt) -> Outcome:
        return self._function.run(self._space.arguments(point), attempt)

    def check(self) -> None:
        self._function.check()

    def describe(self) -> dict[str, Any]:
        return dict(self._description)


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))
