from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def html(root):
    folder = root / "_build" / "html"
    assert (folder / "index.html").exists(), "run `make book` first"
    return folder


def pytest_generate_tests(metafunc):
    book = Path(__file__).parents[2] / "book"
    texts = {
        path.relative_to(book.parent).with_suffix("").as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(book.rglob("*.md"))
    }
    if "name" in metafunc.fixturenames:
        metafunc.parametrize("name", texts)
    if "chapter" in metafunc.fixturenames:
        metafunc.parametrize("chapter", [name for name in texts if "{code-cell}" in texts[name]])
