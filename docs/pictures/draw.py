"""Redraw the manual's pictures: each is the figure made by the example that stands above it."""

import io
import os
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
EXAMPLE_OR_PICTURE = re.compile(r"```python\n(.*?)```|!\[[^]]*\]\((pictures/[\w-]+\.png)\)", re.S)
DOTS_PER_INCH = 90  # a figure ten inches wide then fills a page
COLOURS = 256  # the most for one byte a pixel


def save_figure(path: Path) -> None:
    drawn = io.BytesIO()
    pyplot.savefig(drawn, dpi=DOTS_PER_INCH)
    image = Image.open(drawn).convert("RGB")
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def draw(page: Path) -> None:
    """A picture with no new figure above it belongs to another page, or to another script."""
    parts, names = EXAMPLE_OR_PICTURE.findall(page.read_text("utf-8")), {}
    if any(picture for _, picture in parts):
        for code, picture in parts:
            if code:
                pyplot.close("all")
                exec(code, names)
            elif pyplot.get_fignums():
                save_figure(DOCS / picture)
                pyplot.close("all")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    with tempfile.TemporaryDirectory() as scratch:  # for the files that examples write
        os.chdir(scratch)
        for page in sorted(DOCS.glob("*.md")):
            draw(page)
        os.chdir(DOCS)
