"""The examples of the README and the manual, and the notebooks, run as written."""

import contextlib
import inspect
import io
import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import markov
import qtoeplitz as qt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        assert printed.getvalue().split() == shown.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        path = page.parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_run_and_are_stored_with_their_outputs(path, monkeypatch):
    def kinds(notebook):
        return [
            sorted({out.output_type for out in cell.get("outputs", [])}) for cell in notebook.cells
        ]

    monkeypatch.delenv("MPLBACKEND")
    stored = nbformat.read(path, 4)
    assert kinds(nbclient.execute(nbformat.read(path, 4), timeout=120)) == kinds(stored)


@pytest.mark.parametrize("package", [qt, qt.plot, markov, markov.gallery], ids=lambda m: m.__name__)
def test_public_names_have_docstrings(package):
    for name in package.__all__:
        value = getattr(package, name)
        members = inspect.getmembers(value) if inspect.isclass(value) else []
        for label, each in [(name, value), *members]:
            if not label.startswith("_") and (
                inspect.isfunction(each) or isinstance(each, type | property)
            ):
                assert inspect.getdoc(each), f"{name}: {label}"
