"""Offer each executed chapter as an `.ipynb` that reads well in plain Jupyter."""

import re
from pathlib import Path
from typing import Any

import nbformat
from myst_nb.ext.eval import EvalRoleAny
from sphinx.application import Sphinx

VALUES = "computed_values"
MYST_TO_MARKDOWN = [
    (r"(?m)^\([\w-]+\)=\n", ""),  # targets
    (r"\[([^\]]+)\]\((?!https?:)[^)\s]+\)", r"\1"),  # links within the book
    (r"(?ms)^:::\{dropdown\} (.*?)\n(.*?)^:::$", r"<details><summary>\1</summary>\n\n\2</details>"),
]


class RecordedEval(EvalRoleAny):
    """The `eval` role, keeping what it printed."""

    def run(self) -> Any:
        self.text: str = f"display({self.text})"  # a bare value is hidden after a cell ending in ;
        nodes, messages = super().run()
        env = self.document.settings.env
        values = env.metadata[env.docname].setdefault(VALUES, [])
        values.append("".join(node.astext() for node in nodes))
        return nodes, messages


def offer_notebook(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    executed = Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb"
    if not executed.exists():
        return
    notebook = nbformat.read(executed, as_version=4)
    values = iter(app.env.metadata[page].get(VALUES, []))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\{eval\}`[^`]+`", lambda _: next(values), cell.source)
            for pattern, replacement in MYST_TO_MARKDOWN:
                cell.source = re.sub(pattern, replacement, cell.source)
    target = Path(app.outdir) / "_sources" / f"{page}.ipynb"
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)
    context["ipynb_source"] = f"{page}.ipynb"


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("myst_nb")
    app.add_role("eval", RecordedEval(), override=True)
    app.connect("html-page-context", offer_notebook, priority=400)
    return {"parallel_read_safe": True}
