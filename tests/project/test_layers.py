"""Imports point down only, the packages meet at public names, and importing changes nothing."""

import ast
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

import qtoeplitz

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
    ("markov", "few_counts"),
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
MARKOV = [path for path in SOURCES if path.parts[0] == "markov"]


@cache
def nodes(path):
    return list(ast.walk(ast.parse((ROOT / path).read_text("utf-8"))))


def imported(path):
    """The first two parts of the name of each module that the file imports."""
    for node in nodes(path):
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


@pytest.mark.parametrize("path", MARKOV, ids=str)
def test_markov_takes_only_public_names_and_support(path):
    allowed = {*qtoeplitz.__all__, "support"}
    for package, name in imported(path):
        assert package != "qtoeplitz" or name in allowed | {"__init__"}, name
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom) and node.module == "qtoeplitz":
            assert {alias.name for alias in node.names} <= allowed
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("qt", "qtoeplitz"):
            assert node.attr in allowed


def private_members(paths):
    """The private methods and fields that the classes in these files declare."""
    classes = [node for path in paths for node in nodes(path) if isinstance(node, ast.ClassDef)]
    members = [member for each in classes for member in each.body]
    names = {member.name for member in members if isinstance(member, ast.FunctionDef)}
    names |= {member.target.id for member in members if isinstance(member, ast.AnnAssign)}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def test_only_blocks_reads_what_is_private_to_qtoeplitz():
    """Types are not known here, so a name passes if a class of the file's own folder has it too."""
    own = [path for path in SOURCES if path.parts[0] == "qtoeplitz"]
    shared = private_members(path for path in own if path.parts[1] == "support")
    private = private_members(own) - shared
    assert {"_parts", "_size"} <= private
    readers = [
        f"{path}:{node.lineno} reads {node.attr}"
        for path in MARKOV
        if path.parts[1] != "blocks"
        for node in nodes(path)
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and getattr(node.value, "id", "") not in ("self", "cls")
        and node.attr not in private_members(p for p in MARKOV if p.parent == path.parent)
    ]
    assert not readers


@pytest.mark.parametrize("folder", sorted({path.parent for path in SOURCES}), ids=str)
def test_each_folder_says_its_job_in_a_line(folder):
    job = ast.get_docstring(nodes(folder / "__init__.py")[0])
    assert job.splitlines()[0].endswith(".")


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


def test_slow_imports_wait_for_their_first_use():
    slow = "pyfftw scipy.fft scipy.special scipy.optimize scipy.stats matplotlib cloudpickle"
    script = "import sys, markov; print(*set(sys.argv[1:]) & set(sys.modules))"
    command = [sys.executable, "-c", script, *slow.split()]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == []
