"""Calls a Python model and puts what came of it into plain data.

Child processes import this, so it uses only the standard library.
"""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from discloc_dist.utils.errors import suggest

_FRAMES_SHOWN = 3
_MOST_ELEMENTS = 10_000


class Unusable(NamedTuple):
    """Stands for a returned object that is neither a number nor a category."""

    description: str
    elements: tuple[Any, ...] = ()  # of a list or a flat array, any of which can be followed


class Reply(NamedTuple):
    """What the model returned, or else the `error` that it raised."""

    returned: Any = None
    error: str | None = None


def call(function: Callable[..., Any], arguments: Any) -> Reply:
    """Call with a dict of keyword arguments, or with one array. KeyboardInterrupt passes through."""
    try:
        returned = function(**arguments) if isinstance(arguments, dict) else function(arguments)
        if hasattr(returned, "_asdict"):
            returned = returned._asdict()
        if isinstance(returned, Mapping):
            return Reply({str(name): _plain(value) for name, value in returned.items()})
        return Reply(_plain(returned))
    except (Exception, SystemExit) as error:
        return Reply(error=describe_error(error))


def describe_error(error: BaseException) -> str:
    """The exception, then the innermost lines of the user's code that led to it."""
    frames = [
        f"  {Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != Path(__file__).parent and not frame.filename.startswith("<frozen")
    ]
    return "\n".join([f"{type(error).__name__}: {error}".removesuffix(": "), *frames[-_FRAMES_SHOWN:]])


def signature_mismatch(function: Callable[..., Any], names: Sequence[str] | None) -> str | None:
    """Why `function` cannot be called with these keywords, or with one array if `names` is None."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
        if all(
            each.kind in {each.VAR_POSITIONAL, each.VAR_KEYWORD} for each in signature.parameters.values()
        ):
            signature = inspect.signature(function)  # a decorator that passes everything on
    except (TypeError, ValueError):
        return None  # compiled functions may have no signature
    shown = f"{getattr(function, '__name__', 'the model')}({', '.join(signature.parameters)})"
    try:
        signature.bind(None) if names is None else signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        if names is None:
            return f"{shown} cannot be called with one array ({error}); give the bounds as a dict by name"
        return _keyword_mismatch(shown, signature, names) or f"{shown} cannot be called by keyword: {error}"
    return None


def _keyword_mismatch(shown: str, signature: inspect.Signature, names: Sequence[str]) -> str | None:
    arguments = signature.parameters
    keywords = [
        name
        for name, each in arguments.items()
        if each.kind in {each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY}
    ]
    unfilled = [name for name in keywords if name not in names]
    if not any(each.kind is each.VAR_KEYWORD for each in arguments.values()):
        for name in names:
            if name not in arguments:
                return f'{shown} has no argument for the parameter "{name}"; {suggest(name, unfilled)}'
    for name in unfilled:
        if arguments[name].default is inspect.Parameter.empty:
            return f'{shown} needs "{name}", which is not a parameter; add it, or give it a default'
    return None


def _plain(value: Any, is_element: bool = False) -> Any:
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    try:
        if getattr(getattr(value, "mask", None), "all", bool)():
            return None  # a masked NumPy value would otherwise read as zero
        if hasattr(value, "item"):
            value = value.item()
        if value is None or isinstance(value, bool):
            return value
        return str.__str__(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        shape = f" of shape {tuple(value.shape)}" if hasattr(value, "shape") else ""
        is_flat = isinstance(value, list | tuple) or getattr(value, "ndim", None) == 1
        can_list = is_flat and not is_element and len(value) <= _MOST_ELEMENTS
        elements = tuple(_plain(each, is_element=True) for each in value) if can_list else ()
        return Unusable(f"an object of type {type(value).__name__}{shape}", elements)
