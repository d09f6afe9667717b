"""One `{{ expression:format }}` of a template, and the text that it becomes."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from discloc_dist.utils.choices import Chosen
from discloc_dist.utils.expressions import Expression, ExpressionError

Values: TypeAlias = Mapping[str, int | float | list[float] | Chosen]

_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_WIDEST = 1000
_JINJA_INT = re.compile(r"([\w\[\]]+|\([^()]*\))\s*\|\s*int")


@dataclass(frozen=True)
class Placeholder:
    """Its methods raise `ExpressionError` with the cause and the fix."""

    expression: Expression
    format_spec: str

    @classmethod
    def parse(cls, inside: str, inputs: Collection[str]) -> Placeholder:
        """From the text between the braces."""
        if inside.strip() in inputs:
            return cls(Expression(inside.strip(), inputs), "")
        named = (name for name in inputs if ":" in name and inside.lstrip().startswith(name))
        colon = inside.find(":", max((inside.index(name) + len(name) for name in named), default=0))
        text, spec = (inside, "") if colon < 0 else (inside[:colon], inside[colon + 1 :].rstrip())
        # To Python a space after the colon leaves room for a minus sign. Spaces on both sides are layout.
        if text[-1:].isspace() or not re.match(r" [^-+ ]", spec) or re.match(r" .?[<>=^]", spec):
            spec = spec if re.match(r" [<>=^]", spec) else spec.lstrip()
        text = text.strip().removesuffix("!r").removesuffix("!s")
        if filtered := _JINJA_INT.fullmatch(text):
            text = f"int({filtered[1]})"
        return cls(Expression(text, inputs), spec)

    def words(self, values: Values) -> list[str]:
        """One for each element of the value."""
        if isinstance(chosen := values.get(self.expression.text), Chosen):
            return [self._fitted(str(chosen), values) if self.format_spec else str(chosen)]
        found = self.expression(values).ravel().tolist()
        if not all(map(math.isfinite, found)):
            raise ExpressionError(f"has no finite value{self._at(values)}; change it, or narrow the bounds")
        whole_inputs = [name for name in self.expression.names if _is_whole(values[name])]
        if self.expression.is_whole(whole_inputs):
            found = [int(each) if each.is_integer() else each for each in found]
        return [self._fitted(each, values) for each in found]

    def _fitted(self, number: float | str, values: Values) -> str:
        if not self.format_spec:
            # The shortest digits that read back as the same float. YAML 1.1 takes 1e-05 for text.
            return re.sub(r"^(-?\d)e", r"\1.0e", repr(number))
        word = self._formatted(number)
        width = int(match[1] or 0) if (match := _WIDTH.match(self.format_spec)) else 0
        # A width too small for any number, as in C's habitual %1.6e, is not meant as a field.
        if len(word) > width >= len(self._formatted(type(number)())):
            raise ExpressionError(
                f'is "{word}"{self._at(values)}, which does not fit its width of {width}; widen the field or '
                "print fewer digits, or leave the width out if the solver needs none"
            )
        return word

    def _formatted(self, number: float | str) -> str:
        try:
            if all(int(size) <= _WIDEST for size in re.findall(r"\d+", self.format_spec)):
                return format(number, self.format_spec)
        except (ValueError, OverflowError):
            if self.format_spec.endswith("d"):
                whole = f"{{{{ round({self.expression.text}):{self.format_spec} }}}}"
                raise ExpressionError(f"has a bad format for a real number; write {whole}, or .0f") from None
        raise ExpressionError("has a bad format; use one of Python's, like .6e")

    def _at(self, values: Values) -> str:
        shown = ", ".join(f"{name} = {values[name]}" for name in sorted(self.expression.names)[:4])
        return f" at {shown[:200]}" if shown else ""


def _is_whole(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) else value, int)
