"""Digests of the files that make up a model. They depend on contents, never on places or dates."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import json
import os
from collections.abc import Iterator
from pathlib import Path

# A larger file, such as a mesh, is sampled so that resuming stays quick.
WHOLE_FILE_BYTES = 64 * 2**20
_SAMPLES, _SAMPLE_BYTES = 256, 2**16
_MOST_SOURCES = 200


def fingerprint(parts: object) -> str:
    """A short digest of JSON-like `parts`."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    size = path.stat().st_size
    with path.open("rb") as file:
        if size <= WHOLE_FILE_BYTES:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(size).encode())
        for index in range(_SAMPLES):
            offset = (size - _SAMPLE_BYTES) * index // (_SAMPLES - 1)
            digest.update(os.pread(file.fileno(), _SAMPLE_BYTES, offset))
        return digest.hexdigest()


def module_file(module: str, folder: Path) -> Path | None:
    """The source of `module`, in `folder` or installed, found without running any of it."""
    if local := _file_under(folder, module):
        return local
    package, _, inner = module.partition(".")
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    if not inner:
        return Path(spec.origin) if spec.has_location and spec.origin else None
    files = (_file_under(Path(root), inner) for root in spec.submodule_search_locations or ())
    return next(filter(None, files), None)


def python_sources(file: Path, folder: Path, module: str) -> list[str]:
    """Digests of `file` and what it imports, in turn, from `folder` or from the package of `module`.

    Comments, docstrings and layout are left out, since changing them changes no result.
    """
    package = module.partition(".")[0]
    files, digests = [file], []
    for each in files:
        try:
            tree = ast.parse(each.read_bytes())
        except (SyntaxError, ValueError):
            digests.append(file_digest(each))
            continue
        digests.append(fingerprint(ast.unparse(_DropDocstrings().visit(tree))))
        for level, name in _imports(tree):
            if level:
                found = _file_under(each.parents[min(level, len(each.parents)) - 1], name)
            else:
                own = name.partition(".")[0] == package
                found = module_file(name, folder) if own else _file_under(folder, name)
            if found and found not in files and len(files) < _MOST_SOURCES:
                files.append(found)
    return digests


def _file_under(folder: Path, module: str) -> Path | None:
    base = folder.joinpath(*module.split("."))
    candidates = [base / "__init__.py", *sorted(base.parent.glob(f"{base.name}.*so"))]
    candidates.append(base.parent / f"{base.name}.py")
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _imports(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """The level and dotted name of everything imported that might be a module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            yield node.level, node.module or ""
            yield from ((node.level, prefix + alias.name) for alias in node.names if alias.name != "*")


class _DropDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
