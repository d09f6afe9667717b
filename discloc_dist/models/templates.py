"""Text with `{{ ... }}` placeholders, for input files and command lines."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from discloc_dist.core.space import Space
from discloc_dist.models.placeholders import Placeholder, Values
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.choices import Chosen
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.expressions import ExpressionError, UnknownNameError

_BRACES = re.compile(
    r"""\{\{(?:\s*+(?P<quote>['"])(?P<escaped>[{}]{2,})(?P=quote)\s*+\}\}"""
    r"|(?P<inside>[^{}]*+)\}\}"
    r"|(?!\{)(?P<unclosed>[^{}\n]*+))"
)
_LOOKS_LIKE_A_NAME = re.compile(r"\s*+[^\W\d]\w*+(\[-?\d+\])?\s*+([|:].*)?")
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD][-+]\d")
_ESCAPE = "for literal braces, write {{ '{{' }}"
_BUILT_IN = ("cores", "ranks")
_TRIALS = 128
# A format that merges more of the trial values than this makes steps that could pass for jumps.
_MOST_MERGED = 0.5


def template_values(space: Space, point: Floats, cores: int, ranks: int) -> Values:
    """What each name stands for. A parameter hides a built-in of the same name."""
    values: dict[str, int | float | list[float] | Chosen] = {"cores": cores, "ranks": ranks}
    values |= {name: each.tolist() for name, each in space.arguments(point).items() if np.ndim(each)}
    for name, column, entry in zip(space.names, space.columns, space.entries(point), strict=True):
        texts = tuple(map(str, column.choices))
        values[name] = Chosen(texts, texts.index(entry)) if isinstance(entry, str) else entry
    return values


def trial_values(space: Space) -> list[Values]:
    """Values at the centre, at corners and inside of the domain, on which to try a template."""
    rng, size = np.random.default_rng(0), (_TRIALS // 2, space.dimension)
    diagonal = np.outer([0, -1, 1], np.ones(space.dimension))
    trials = np.vstack([diagonal, rng.choice([-1.0, 1.0], size), rng.uniform(-1, 1, size)])
    points = space.from_unit(space.domain.nearest_allowed(trials))
    return [template_values(space, point, cores=1, ranks=1) for point in points]


class Template:
    """`text` with placeholders for `inputs`. Raises `InputError`, starting with `place`, for a faulty one."""

    def __init__(self, text: str, inputs: Collection[str], place: str) -> None:
        self.text = text
        self._place = place
        self._parts: list[str | Placeholder] = []
        self._first_uses: dict[Placeholder, tuple[int, int]] = {}
        parsed: dict[str, str | Placeholder] = {}
        end = 0
        for match in _BRACES.finditer(text):
            if match[0] not in parsed:
                try:
                    part = parsed[match[0]] = _part(match, inputs)
                except ExpressionError as error:
                    raise InputError(f"{self._where(match.span())}: {error}") from None
                if isinstance(part, Placeholder):
                    self._first_uses[part] = match.span()
            self._parts += [text[end : match.start()], parsed[match[0]]]
            end = match.end()
        self._parts.append(text[end:])

    @property
    def names(self) -> set[str]:
        return {name for placeholder in self._first_uses for name in placeholder.expression.names}

    def check(self, trials: Sequence[Values]) -> None:
        """Refuse a placeholder that has no value, or does not fit its width, in any of `trials`."""
        for placeholder in self._first_uses:
            for values in trials:
                self._words(placeholder, values)

    def coarse_formats(self, trials: Sequence[Values]) -> Iterator[str]:
        """A warning for each format that rounds most of its values together, unless to whole numbers."""
        for placeholder, span in self._first_uses.items():
            if placeholder.format_spec and not placeholder.format_spec.endswith(".0f"):
                exact = {tuple(replace(placeholder, format_spec="").words(values)) for values in trials}
                written = {tuple(placeholder.words(values)) for values in trials}
                if len(written) < (1 - _MOST_MERGED) * len(exact):
                    yield (
                        f"{self._where(span)}: rounds its range to about {len(written)} values, whose steps "
                        "may be found as jumps; print more digits"
                    )

    def fill(self, values: Values) -> str:
        """Raises `InputError` if a placeholder has no value here, or does not fit its width."""
        filled = {each: " ".join(self._words(each, values)) for each in self._first_uses}
        return "".join(part if isinstance(part, str) else filled[part] for part in self._parts)

    def fill_arguments(self, values: Values) -> list[str]:
        """As command-line arguments: an array that stands alone gives one for each element."""
        match self._parts:
            case ["", Placeholder() as alone, ""]:
                return self._words(alone, values)
        return [self.fill(values)]

    def _words(self, placeholder: Placeholder, values: Values) -> list[str]:
        try:
            return placeholder.words(values)
        except ExpressionError as error:
            raise InputError(f"{self._where(self._first_uses[placeholder])}: {error}") from None

    def _where(self, span: tuple[int, int]) -> str:
        line = self.text.count("\n", 0, span[0]) + 1
        place = f"{self._place}, line {line}" if "\n" in self.text else self._place
        return f"{place}: {' '.join(self.text[slice(*span)].split())[:100]}"


def _part(match: re.Match[str], inputs: Collection[str]) -> str | Placeholder:
    """Braces that have nothing to do with the inputs, such as a C++ initializer, belong to the solver."""
    if match["escaped"]:
        return match["escaped"]
    inside = match["inside"]
    if inside is None:
        if _mentions(match["unclosed"], inputs):
            raise ExpressionError(f"names a parameter but is not closed by }}}}; {_ESCAPE}")
        return match[0]
    try:
        placeholder = Placeholder.parse(inside, inputs)
    except ExpressionError as error:
        is_misspelt = isinstance(error, UnknownNameError) and _resembles_a_placeholder(inside, inputs)
        if is_misspelt or _mentions(inside, inputs) or _LOOKS_LIKE_A_NAME.fullmatch(inside):
            raise ExpressionError(f"{error} ({_ESCAPE})") from None
        return match[0]
    is_meant = placeholder.expression.names or re.search(r"\bpi\b|[a-z]\(", inside)
    if not is_meant and inside.strip() == "e":
        raise UnknownNameError(f'"e" is not a parameter; for Euler\'s number write exp(1) ({_ESCAPE})')
    return placeholder if is_meant else match[0]


def _mentions(text: str, inputs: Collection[str]) -> bool:
    names = (re.escape(name) for name in inputs if name in text and name not in _BUILT_IN)
    return any(re.search(rf"(?<![^\W\d]){name}(?!\w)", _EXPONENT.sub("", text)) for name in names)


def _resembles_a_placeholder(inside: str, inputs: Collection[str]) -> bool:
    """It has our spaces inside the braces, or a word in it is nearly an input's name."""
    lower_case = [name.lower() for name in inputs]
    words = re.findall(r"[^\W\d]\w*", inside.lower())
    return inside[0].isspace() or any(get_close_matches(word, lower_case) for word in words)
