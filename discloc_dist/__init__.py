"""Find where an expensive simulation jumps, from as few runs as possible."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from discloc_dist.api import load, locate
    from discloc_dist.locator import Locator
    from discloc_dist.result import Result
    from discloc_dist.utils.errors import InputError, StudyError

    __version__: str

__all__ = ["InputError", "Locator", "Result", "StudyError", "load", "locate"]

# Imported on first use, so that `discloc --help` and the models' child processes start quickly.
_HOMES = {
    "InputError": "utils.errors",
    "Locator": "locator",
    "Result": "result",
    "StudyError": "utils.errors",
    "load": "api",
    "locate": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("discloc-dist")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
