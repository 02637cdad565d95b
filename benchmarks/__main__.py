"""Run the benchmarks, and rewrite their tables in docs/performance.md."""

import argparse
import os
import platform
import re
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

from . import (
    arithmetic,
    chains,
    finite_blocks,
    jackson,
    phases,
    scaling,
    stationary,
    three_counts,
    times,
    toeplitz,
)
from .toolbox import Toolbox

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
QUICK = "machine", "networks", "phases", "three-counts", "times", "startup"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    kernels = {pool.get("architecture") for pool in threadpool_info()} - {None}
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pyFFTW"))
    return (
        f"{found[1] if found else platform.processor()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, {versions}; BLAS kernels: {', '.join(kernels)}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help="the tables to run; all of them by default")
    parser.add_argument("--toolbox", type=Path, help="a checkout of cqt-toolbox")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for a toolbox job")
    parser.add_argument(
        "--dry-run", action="store_true", help="print the tables, and keep the page"
    )
    parser.add_argument("--quick", action="store_true", help="print a few minutes' worth")
    options = parser.parse_args()
    if options.quick:
        options.only, options.dry_run = options.only or QUICK, True
    toolbox = Toolbox(options.toolbox, options.time_limit)
    picture = Path(os.devnull) if options.dry_run else PAGE.with_name("time-against-load.png")
    tables = {
        "machine": machine,
        "g-and-r": partial(jackson.run, toolbox),
        "g-routes": jackson.routes,
        "arithmetic": partial(arithmetic.run, toolbox),
        "networks": stationary.networks,
        "other-walks": stationary.other_walks,
        "phases": phases.run,
        "three-counts": three_counts.beside_sparse_lu,
        "three-heavy": three_counts.heavy,
        "load": partial(stationary.against_load, picture),
        "qbd": finite_blocks.qbd,
        "mg1": finite_blocks.mg1,
        "toeplitz": toeplitz.run,
        "chains": chains.run,
        "times": times.run,
        "levels": scaling.levels,
        "second-core": scaling.second_core,
        "startup": scaling.startup,
    }
    if unknown := set(options.only) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(tables)}")
    import_module("pyfftw")  # or the first FFT would count the import in its MB
    for name in options.only or tables:
        text = tables[name]()
        print(f"\n## {name}\n\n{text}", flush=True)
        if not options.dry_run:
            before, opening, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(f"{before}{opening}{text}\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main()
