"""Keeps the search's linear algebra on one thread."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """The driver shares a login node, and its matrices are too small to gain from more threads.

    One thread also makes sums round alike from machine to machine, which keeps seeded studies the same.
    """
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1)
    return limiter


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    # The controller sees only libraries that are already loaded, and SciPy brings a BLAS of its own.
    import_module("scipy.linalg")
    return ThreadpoolController()
