"""Calls a Python model and puts what came of it into plain data.

Child processes import this, so it uses only the standard library until a model returns an array.
"""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from discloc_dist.utils.errors import suggest
from discloc_dist.utils.limits import MAX_ARRAY_VALUES

_FRAMES_SHOWN = 3
_MOST_ELEMENTS = 10_000


class Compound(NamedTuple):
    """Stands for a returned object that is neither a number nor a category."""

    description: str
    size: int = 0
    numbers: Any = None  # a NumPy array, if it is an array of numbers and within the limit
    elements: tuple[Any, ...] = ()  # of a flat list, each with its own type: a followed one may be a category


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
        compound = Compound(f"an object of type {type(value).__name__}{shape}")
        return compound if is_element else _with_contents(compound, value)


def _with_contents(compound: Compound, value: Any) -> Compound:
    # Whatever goes wrong, the run must not fail over an output that may not even be followed.
    with suppress(Exception):
        compound = compound._replace(size=_size(value))
        if compound.size <= MAX_ARRAY_VALUES and (isinstance(value, Sequence) or hasattr(value, "__array__")):
            compound = compound._replace(numbers=_as_numbers(value))
    is_flat = isinstance(value, list | tuple) or getattr(value, "ndim", None) == 1
    holds_only_numbers = (
        compound.numbers is not None and getattr(getattr(value, "dtype", 0), "kind", 0) == "f"
    )
    with suppress(Exception):
        if is_flat and not holds_only_numbers and len(value) <= _MOST_ELEMENTS:
            compound = compound._replace(elements=tuple(_plain(each, is_element=True) for each in value))
    return compound


def _size(value: Any) -> int:
    """Without copying or computing anything, as the array may be huge, or lazy."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return len(value) and len(value) * _size(value[0])
    return int(math.prod(getattr(value, "shape", ())))


def _as_numbers(value: Any) -> Any:
    """A NumPy array of floats, in which masked values and None are NaN; or else None."""
    import numpy as np

    is_nested = isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
    array = np.ma.asarray(value) if is_nested or np.ma.isMaskedArray(value) else np.asarray(value)
    if array.dtype.hasobject and all(each is None or isinstance(each, Real) for each in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or not array.ndim or not array.size:
        return None
    return np.ma.filled(array.astype(float, copy=False), np.nan)
