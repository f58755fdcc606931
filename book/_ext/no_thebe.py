"""Drop Thebe's scripts: the book does not use them, and one is added twice and throws."""

from typing import Any

from sphinx.application import Sphinx


def drop_scripts(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    scripts = context["script_files"]
    scripts[:] = [each for each in scripts if "thebe" not in f"{each.filename}{each.attributes}"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", drop_scripts, priority=900)
    return {"parallel_read_safe": True}
