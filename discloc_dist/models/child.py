"""The program of a model's child process: load the function once, then answer one call after another.

It imports only the standard library, so that it starts quickly and the model chooses its own libraries.
"""

from __future__ import annotations

import faulthandler
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from discloc_dist.models.calling import Reply, call, describe_error, signature_mismatch
from discloc_dist.utils.errors import InputError, suggest


class Recipe(NamedTuple):
    """How a child gets its function."""

    source: bytes | str  # a pickle, "file.py:function" or "package.module:function"
    names: tuple[str, ...] | None  # the keywords that it must take; None for one array
    folder: str  # the working directory
    search_path: tuple[str, ...]  # searched for modules first


def serve(descriptor: int) -> None:
    faulthandler.enable()
    os.set_inheritable(descriptor, False)
    # Cached bytecode would litter the study's folder, and hides an edit made within the same second.
    sys.dont_write_bytecode = True
    del sys.argv[1:]
    with Connection(descriptor) as parent, suppress(EOFError, ConnectionError):
        recipe = parent.recv()
        try:
            function = _load(recipe)
        except InputError as error:
            parent.send(Reply(error=str(error)))
            return
        except (Exception, SystemExit) as error:
            parent.send(Reply(error=f"does not load in {sys.executable}: {describe_error(error)}"))
            return
        parent.send(Reply(error=signature_mismatch(function, recipe.names)))
        while True:
            parent.send(call(function, parent.recv()))


def _load(recipe: Recipe) -> Callable[..., Any]:
    sys.path[:0] = recipe.search_path
    with suppress(OSError):  # workers need not share the driver's file system
        os.chdir(recipe.folder)
    found: Any
    if isinstance(recipe.source, bytes):
        found = pickle.loads(recipe.source)
    else:
        where, _, name = recipe.source.rpartition(":")
        found = _import_file(Path(where)) if where.endswith(".py") else importlib.import_module(where)
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if callable(getattr(found, key, None)) and key[0] != "_"]
                fix = suggest(part, known) if known else "define it there"
                raise InputError(f'{where} has no function "{name}"; {fix}')
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f'"{name}" in {where} is a {type(found).__name__}; name a function')
    function: Callable[..., Any] = found
    return function


def _import_file(path: Path) -> object:
    name = f"{path.stem}_model" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path.absolute())
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
