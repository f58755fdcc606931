"""Simulate the paper's runs once for the whole book, and rerun pages when `senbd` changes."""

import os
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

import senbd
from senbd.verification import grid


def note_scale(app: Sphinx, config: Config) -> None:
    config.senbd_full_scale = grid.full_scale()  # a change of scale then outdates every page


def simulate(app: Sphinx) -> None:
    # The notebooks' kernels inherit the variable, and find each run already done.
    os.environ.setdefault("SENBD_STORE", str(Path(app.outdir).parent / "runs"))
    grid.paper_results()


def run_pages_side_by_side(app: Sphinx) -> None:
    if sys.platform == "linux":  # Sphinx forks, which is safe only here
        app.parallel = min(4, len(os.sched_getaffinity(0)))
        # These declare nothing, but do their work only after all pages are read.
        for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline"):
            app.extensions[name].parallel_read_safe = True


def depend_on_package(app: Sphinx, docname: str, source: list[str]) -> None:
    for path in Path(senbd.__file__).parent.rglob("*.py"):
        app.env.note_dependency(str(path))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("senbd_full_scale", False, "env")
    app.connect("config-inited", note_scale)
    app.connect("builder-inited", simulate)
    app.connect("builder-inited", run_pages_side_by_side)
    app.connect("source-read", depend_on_package)
    return {"parallel_read_safe": True}
