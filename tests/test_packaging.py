"""Installed outside the checkout, with only its declared dependencies, the package runs its examples."""

import shutil
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.environments import ROOT, bare_python, copy_of_checkout, run, wheel
from tests.examples import guide_script, readme_example

pytestmark = pytest.mark.slow

AFTERWARDS = """
import importlib.util, pathlib, sys, bees, xarray
from bees.theory import closed_forms

package = pathlib.Path(bees.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
for name in "book", "tests", "benchmarks", "IPython", "jupyter_book", "pytest", "dask":
    assert not importlib.util.find_spec(name), name
try:
    import bees_book
except ImportError as error:
    assert 'pip install ".[notebook]"' in str(error)
else:
    raise AssertionError("bees_book was imported without IPython")
modes = bees.spectrum(bees.Model(2))
modes.to_netcdf("modes.nc")
assert xarray.load_dataset("modes.nc").identical(modes) and bees.plot.result(modes).axes
"""


def test_no_dependency_has_an_upper_bound_and_those_with_private_parts_do():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    assert [line for line in project["dependencies"] if "<" in line] == []
    assert {Requirement(line).name for line in extras if "<" in line} >= {"myst-nb", "nbval"}


def git_url(source):
    author = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for command in ["init"], ["add", "."], ["commit", "--no-verify", "-m", "Test"]:
        run("git", *author, *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_readme_example_and_the_guide_run_from_an_installed_package(package, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    source = copy_of_checkout(tmp_path / "source")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, _ = bare_python(tmp_path / "env", project["dependencies"])
    install = sys.executable, "-m", "pip", "--python", python
    run(*install, "install", "--no-deps", package(source), cwd=tmp_path)
    run(*install, "check", cwd=tmp_path)
    shutil.rmtree(source)
    for script in readme_example() + AFTERWARDS, guide_script():
        run(python, "-I", "-W", "error::UserWarning", "-c", script, cwd=tmp_path)
