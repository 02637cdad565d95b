"""Imports point down only, and importing changes nothing."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    ("qtoeplitz", "support"),
    ("qtoeplitz", "kernels"),
    ("qtoeplitz", "parts"),
    ("qtoeplitz", "infinite"),
    ("qtoeplitz", "finite"),
    ("qtoeplitz", "matrix"),
    ("qtoeplitz", "spectrum projection"),
    ("qtoeplitz", "linalg plot"),
    ("qtoeplitz", "__init__"),
    ("markov", "errors blocks"),
    ("markov", "solvers"),
    ("markov", "laws"),
    ("markov", "trees level_dependent"),
    ("markov", "walks"),
    ("markov", "chains"),
    ("markov", "times"),
    ("markov", "models"),
    ("markov", "gallery sweeps __init__ __main__"),
]
HEIGHT = {(package, name): k for k, (package, names) in enumerate(LAYERS) for name in names.split()}
SOURCES = [
    path.relative_to(ROOT)
    for name in ("qtoeplitz", "markov")
    for path in sorted((ROOT / name).rglob("*.py"))
]


def imported(path):
    """The first two parts of the name of each module that the file imports."""
    for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((*alias.name.split("."), "__init__")[:2] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parts[:-1]))
            for alias in node.names:
                last = "__init__" if node.module else alias.name
                yield (*module.split("."), last)[:2]


@pytest.mark.parametrize("path", SOURCES, ids=str)
def test_imports_point_down(path):
    own = path.parts[0], Path(path.parts[1]).stem
    for module in imported(path):
        if module[0] in ("qtoeplitz", "markov"):
            assert HEIGHT[module] <= HEIGHT[own], module
        assert module[0] != "pyfftw" or own == ("qtoeplitz", "kernels")


def test_importing_and_solving_change_no_global_state():
    script = """
import logging, os, sys, warnings
import numpy as np, pyfftw, scipy.linalg, scipy.sparse.csgraph

def state():
    seed = np.random.get_state()[1].tobytes()
    return np.geterr(), seed, dict(os.environ), list(warnings.filters), list(logging.root.handlers)

before, known = state(), set(sys.modules)
import markov
markov.gallery.motyer_taylor(7).stationary().mean()
assert state() == before
assert not {"matplotlib", "tqdm"} & set(sys.modules) - known
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
