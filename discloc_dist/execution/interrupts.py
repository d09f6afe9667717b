"""Makes Ctrl-C, SIGTERM and a closed terminal stop a study alike, and never halfway through a write."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Batch systems and impatient users repeat the signal. Cleaning up goes on until there have been this many.
_SIGNALS_TO_FORCE = 3


class Interrupts:
    """While entered, these signals raise one `KeyboardInterrupt`. The caller's own handlers stay."""

    def __init__(self) -> None:
        self._replaced: dict[int, Any] = {}
        self._received = 0
        self._is_deferring = False
        self._is_due = False

    def __enter__(self) -> Interrupts:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._replaced[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)

    def check(self) -> None:
        """Raise again if a signal came: a model that catches everything must not keep the study going."""
        if self._received:
            raise KeyboardInterrupt

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold an interrupt back until the block is done."""
        self._is_deferring = True
        try:
            yield
        finally:
            self._is_deferring = False
        if self._is_due:
            self._is_due = False
            raise KeyboardInterrupt

    def _handle(self, *_: object) -> None:
        self._received += 1
        if self._received == 1 and self._is_deferring:
            self._is_due = True
        elif self._received == 1 or self._received >= _SIGNALS_TO_FORCE:
            raise KeyboardInterrupt
