import re

import nbclient
import nbformat
import pytest

pytestmark = pytest.mark.built


def test_the_download_runs_outside_the_book(html, chapter, tmp_path, monkeypatch):
    link = f"_sources/{chapter}.ipynb"
    assert link in (html / f"{chapter}.html").read_text(encoding="utf-8")
    notebook = nbformat.read(html / link, as_version=4)
    prose = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not re.search(r"\{eval\}|:::|\)=\n|\.md\)", prose)

    # One chapter simulates its runs afresh. The rest borrow the build's, to save time.
    if not chapter.endswith("k1"):
        monkeypatch.setenv("SENBD_STORE", str(html.parent / "runs"))
    nbclient.execute(notebook, cwd=tmp_path, timeout=1800)
