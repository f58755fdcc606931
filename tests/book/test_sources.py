import re
from operator import attrgetter

import senbd


def test_every_equation_has_a_row_and_every_function_exists(root):
    page = (root / "book" / "start" / "alongside.md").read_text(encoding="utf-8")
    rows = page.split("## Symbols")[0]
    linked = re.findall(r"\| Eq\. (\S+) \| \[.*?\]\(#eq-(\w+)\)", rows)
    assert linked == [(str(n), str(n)) for n in range(1, 32)] + [("A.1", "a1")]
    for name in re.findall(r"`([\w.]+)` \|\n", rows):
        assert name == "senbd" or attrgetter(name)(senbd)


def test_every_public_name_is_in_the_reference(root):
    page = (root / "book" / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r":: senbd\.(\w+)(?:\(\))?\n", page)) == set(senbd.__all__)


def test_the_readme_example_runs(root, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), re.S)
    exec(example, {})
    assert "log-likelihood" in capsys.readouterr().out
