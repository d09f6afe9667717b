"""A UM-Bridge server as the model.

The protocol is spoken directly, as the `umbridge` client has no timeout and cannot read its server's NaN.
"""

from __future__ import annotations

import json
import re
import threading
import time
import uuid
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from itertools import accumulate, pairwise
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from discloc_dist.core.following import ANY_OUTPUT, Follow, absent, names_in, split_element
from discloc_dist.core.runs import Outcome, Status
from discloc_dist.core.space import Space
from discloc_dist.models import outcomes
from discloc_dist.models.calling import Compound
from discloc_dist.models.file_fingerprint import fingerprint
from discloc_dist.models.protocol import Attempt, OversizedArrayError
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, StudyError, suggest
from discloc_dist.utils.limits import MAX_ARRAY_VALUES

_QUESTION_SECONDS = 30.0
_RESTART_SECONDS = 60.0
# A load balancer answers Info itself, but asks a model for the sizes, in a batch job that may queue for long.
_SIZES_SECONDS = 24 * 3600.0
_MOST_LISTED = 100
_BARE_NOT_FINITE = re.compile(r"(?<=[\[, -])(nan|inf)(?=[\], ])")
_FAILURES = (OSError, HTTPException, ValueError)

# A worker unpickles the model anew for each run, so the copies share what they have learned through its key.
_known_sizes: dict[str, dict[str, list[int]]] = {}
_asking = threading.Lock()


@dataclass(frozen=True)
class UMBridgeModel:
    """Sends the parameters, in order, as the server's input vectors.

    Its output vectors are vector0, vector1, ... and their numbers, end to end, are output0, output1, ...
    """

    space: Space
    url: str
    name: str
    config: Mapping[str, Any]
    place: str
    follow: Follow = None
    timeout: float | None = None
    _key: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)
    _sizes: dict[str, list[int]] = field(default_factory=dict, compare=False)

    def run(self, point: Floats, attempt: Attempt) -> Outcome:
        edges = accumulate(self._input_sizes_once_up(), initial=0)
        # A server takes numbers alone, so a text goes as its index.
        pairs = zip(self.space.entries(point), point.tolist(), strict=True)
        numbers = [index if isinstance(entry, str) else float(entry) for entry, index in pairs]
        vectors = [numbers[first:last] for first, last in pairwise(edges)]
        start = time.time()
        try:
            answer = self._request("Evaluate", self.timeout, input=vectors)
            outcome = outcomes.outcome_of_outputs(self._named(answer["output"]), self.follow)
        except TimeoutError:
            outcome = Outcome(Status.TIMEOUT, message=f"the server gave no answer in {self.timeout} s")
        except (OSError, HTTPException) as error:
            attempt.doubt("the server broke off during a run")
            outcome = Outcome(Status.CRASHED, message=f"the server broke off during the run: {error}")
        except (ValueError, KeyError, TypeError) as error:
            outcome = Outcome(Status.ERROR, message=f"the server answered: {error}")
        return outcomes.timed(outcome, start)

    def check(self) -> None:
        try:
            models = self._request("Info", _QUESTION_SECONDS)["models"]
            served = self.name in models
            inputs = sum(self._sizes_of("input")) if served else 0
            sizes = self._sizes_of("output") if served else []
            outputs = sum(sizes)
        except (*_FAILURES, KeyError, TypeError) as error:
            raise InputError(self._unreachable(error)) from None
        if not served:
            raise InputError(
                f'{self.place}.name: the server has no "{self.name}"; {suggest(self.name, models)}'
            )
        if inputs != self.space.dimension:
            raise InputError(
                f"{self.place}.umbridge: the server takes {inputs} numbers, but the parameters make "
                f"{self.space.dimension}; list one for each, in the server's order"
            )
        vectors = {f"vector{i}": size for i, size in enumerate(sizes)}
        numbers = [f"output{i}" for i in range(min(outputs, MAX_ARRAY_VALUES))]
        if lacking := absent(self.follow, {*vectors, *numbers}):
            fix = suggest(lacking[0], [*numbers[:_MOST_LISTED], *vectors])
            raise InputError(f'{self.place}.follow: there is no "{lacking[0]}"; {fix}')
        for name in self._followed(vectors):
            if vectors[name] > MAX_ARRAY_VALUES:
                raise InputError(f"{self.place}.follow: {OversizedArrayError.of(name, vectors[name])}")

    def describe(self) -> dict[str, Any]:
        # The address is left out: a server that is started again often lands on another node.
        source, follow = [self.name, dict(self.config)], self.follow or "output0"
        return {
            "name": f"UM-Bridge model {self.name}",
            "fingerprint": fingerprint([*source, follow]),
            "follow": follow,
            "outputs": {ANY_OUTPUT: fingerprint(source)},
        }

    def _named(self, answer: list[list[Any]]) -> dict[str, Any]:
        vectors = {f"vector{i}": np.array(each, dtype=float).ravel() for i, each in enumerate(answer)}
        followed, names = self._followed(vectors), names_in(self.follow)
        numbers = np.concatenate([[], *vectors.values()]).tolist()
        # A column for each of a field's numbers would swamp the store.
        are_listed = not followed or len(numbers) <= _MOST_LISTED
        outputs: dict[str, Any] = {
            f"output{i}": each for i, each in enumerate(numbers) if are_listed or f"output{i}" in names
        }
        return outputs | {
            name: Compound("a vector", each.size, each if each.size <= MAX_ARRAY_VALUES else None)
            for name, each in vectors.items()
            if (name in followed or each.size > 1) and each.size
        }

    def _followed(self, vectors: Collection[str]) -> list[str]:
        wholes = (split_element(name, vectors)[0] for name in names_in(self.follow))
        return [name for name in wholes if name in vectors]

    def _input_sizes_once_up(self) -> list[int]:
        """Waits for a server that is restarting. One that stays down says nothing about the point."""
        deadline = time.monotonic() + _RESTART_SECONDS
        while True:
            try:
                self._request("Info", _QUESTION_SECONDS)
                return self._sizes_of("input")
            except _FAILURES as error:
                if time.monotonic() > deadline:
                    raise StudyError(self._unreachable(error)) from None
            time.sleep(1)

    def _sizes_of(self, side: str) -> list[int]:
        with _asking:
            known = _known_sizes.setdefault(self._key, self._sizes)
            if side not in known:
                known[side] = list(self._request(f"{side.title()}Sizes", _SIZES_SECONDS)[f"{side}Sizes"])
            return known[side]

    def _unreachable(self, error: Exception) -> str:
        return f"{self.place}.umbridge: no UM-Bridge server answers at {self.url} ({error}); start it"

    def _request(self, route: str, timeout: float | None, **fields: object) -> Any:
        """The server's JSON answer. Raises `ValueError` with its complaint."""
        url = urlsplit(self.url)
        connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
        path = f"{url.path.rstrip('/')}/{route}"
        with closing(connect(url.netloc, timeout=timeout)) as connection:
            if route == "Info":
                connection.request("GET", path)
            else:
                body = json.dumps({"name": self.name, "config": dict(self.config), **fields}, default=str)
                connection.request("POST", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            text = response.read().decode(errors="replace")
        if response.status != 200:
            raise ValueError(" ".join(text.split())[:500])
        answer = json.loads(
            _BARE_NOT_FINITE.sub(lambda bare: "NaN" if bare[0] == "nan" else "Infinity", text)
        )
        if "error" in answer:
            raise ValueError(str(answer["error"])[:500])
        return answer
