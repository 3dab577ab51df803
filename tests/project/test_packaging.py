"""The package installs and runs away from this checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CHECK = """
import pathlib, sys
import fsic_nb as fs
home = pathlib.Path(fs.__file__).parent
assert home.is_relative_to(sys.prefix) and (home / "py.typed").exists(), home
"""


def call(*command, cwd, status=0):
    done = subprocess.run(
        command,
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path):
    """A copy of the files that a build needs."""
    copy = tmp_path / "source"
    shutil.copytree(
        ROOT / "fsic_nb", copy / "fsic_nb", ignore=shutil.ignore_patterns("__pycache__")
    )
    for path in ROOT.glob("[!.]*"):
        if path.is_file():
            shutil.copy(path, copy)
    return copy


def new_python(folder, *to_install):
    venv.create(folder, symlinks=os.name != "nt")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-compile",
        *to_install,
        cwd=folder,
    )
    return python


def test_a_wheel_from_the_sdist_needs_only_its_requirements(source, tmp_path):
    call(sys.executable, "-m", "build", cwd=source)  # makes the sdist, then the wheel from it
    python = new_python(tmp_path / "venv", *source.glob("dist/*.whl"))
    labels = "assert fs.nfsic_test({'a': ['p', 'q'] * 50}, [0, 1] * 50, rng=0).reject"
    call(python, "-c", CHECK + labels, cwd=tmp_path)
    message = call(python, "-m", "fsic_nb", cwd=tmp_path, status=1)
    assert 'pip install ".[demo]"' in message
    assert "Traceback" not in message


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_installs_and_runs_the_demo(source, tmp_path):
    identity = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        call("git", *command, cwd=source)
    python = new_python(tmp_path / "venv", "--no-deps", f"git+{source.as_uri()}")
    # Borrow this environment's dependencies; the test above installs them afresh.
    packages = next((tmp_path / "venv").rglob("site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(python, "-c", CHECK, cwd=tmp_path)
    assert "NFSIC-grid: dependent" in call(python, "-m", "fsic_nb", cwd=tmp_path)


def test_importing_loads_nothing_heavy(tmp_path):
    loaded = call(
        sys.executable, "-c", "import sys, fsic_nb; print(*sys.modules)", cwd=tmp_path
    ).split()
    assert "fsic_nb.inference.nfsic" in loaded
    heavy = {"matplotlib", "ipywidgets", "pandas", "loky", "scipy.stats", "sklearn", "tqdm"}
    assert not heavy & set(loaded)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/nfsic.md",
        "docs/kernels.md",
        "docs/reading.md",
        "docs/given.md",
        "docs/gathering.md",
        "docs/selecting.md",
        "docs/locating.md",
        "docs/distances.md",
        "docs/inputs.md",
        "docs/power.md",
        "docs/questions.md",
        "docs/large.md",
        "docs/widgets.md",
    ],
)
def test_the_examples_in_the_docs_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    assert examples
    exec("\n".join(examples), {})
