"""Numba compiles again only when a function's own file changes, not when what it imports does.

So such a file holds a stamp of its imports, and an update of a checkout cannot leave old code.
"""

import ast
import hashlib
import importlib
import json
import re
from pathlib import Path

import pytest

import netgen

PACKAGE = Path(netgen.__file__).parent
CACHING = re.compile(r"numba\.njit\(.*(OPTIONS|cache=True)")


def compiled_in(text):
    """The constants that a module imports, and the source of the compiled functions."""
    for node in ast.parse(text).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("netgen."):
            module = importlib.import_module(node.module)
            for value in (getattr(module, alias.name, None) for alias in node.names):
                if isinstance(value, int | float | dict):
                    yield json.dumps(value, default=sorted)
                elif type(value).__module__.startswith("numba."):
                    yield Path(module.__file__).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(PACKAGE.rglob("*.py")) if CACHING.search(p.read_text(encoding="utf-8"))],
    ids=lambda path: path.stem,
)
def test_a_file_of_cached_kernels_changes_with_what_it_compiles_in(path):
    text = path.read_text(encoding="utf-8")
    imported = "\n".join(compiled_in(text))
    stamps = [hashlib.sha256(imported.encode()).hexdigest()[:8]] if imported else []
    assert re.findall(r"# Numba's cache sees only this file\. Its imports: (\w+)", text) == stamps
