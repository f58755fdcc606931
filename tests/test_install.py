"""The package, installed alone in a clean environment, runs the quick start."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import pytest

pytestmark = pytest.mark.built
ROOT = Path(__file__).parents[1]


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize("version", ["3.11", "3.13"])
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_quick_start(version, source, tmp_path):
    python, chosen = shutil.which(f"python{version}"), os.environ | {"PYENV_VERSION": version}
    if not python or subprocess.run([python, "-V"], env=chosen).returncode:
        pytest.skip(f"no Python {version}")
    run(python, "-m", "venv", tmp_path / "env", env=chosen)
    python = tmp_path / "env" / "bin" / "python"

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", tmp_path / "clone")
        (target,) = (tmp_path / "dist").glob("*.whl")
    run(python, "-m", "pip", "install", "--quiet", target)
    installed = run(python, "-m", "pip", "freeze").lower()
    assert not any(name in installed for name in ("jupyter", "sympy", "matplotlib", "pandas"))

    cells = jupytext.read(ROOT / "book" / "start" / "quickstart.md").cells
    script = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert "log-likelihood" in run(python, "-c", script + "\nprint(fit)", cwd=tmp_path)
