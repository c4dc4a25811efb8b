"""The lower bounds in pyproject.toml are true: the package works with exactly those versions."""

import json
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.examples import readme_example

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# This follows the README's example in the same process, so that nothing is imported or compiled twice.
AFTERWARDS = """
import importlib.metadata, json, pathlib
import bees, xarray
from bees.theory import closed_forms

tent = bees.Profile.from_samples([-5, 0, 5], [0, 1, 0])
swarm = bees.simulate(bees.Model(2), tent, 0, N=1e12, seed=2**62 + 1, method="leap")
swarm.to_netcdf("large.nc")
reloaded = xarray.load_dataset("large.nc")
xarray.testing.assert_identical(reloaded, swarm)
assert reloaded.counts.dtype == "int64" and reloaded.counts.max() > 2**32
assert int(reloaded.seed) == 2**62 + 1

assert all(check.digits == 5 for check in closed_forms.checks(digits=5))  # the only use of mpmath

versions = {found.name.lower(): found.version for found in importlib.metadata.distributions()}
pathlib.Path("versions.json").write_text(json.dumps(versions))
"""


def lower_bounds():
    bounds = {}
    for requirement in map(Requirement, PROJECT["dependencies"]):
        (bound,) = (clause.version for clause in requirement.specifier if clause.operator == ">=")
        bounds[requirement.name] = bound
    return bounds


def python_with(versions, folder):
    """The interpreter of a new environment that holds these versions, and the latest of what they need."""
    venv.create(folder, symlinks=True)  # without a pip of its own, which takes seconds to install
    python = folder / "bin" / "python"
    pins = [f"{name}=={version}" for name, version in versions.items()]
    pip = sys.executable, "-m", "pip", "--python", python
    # Few of the installed modules are ever imported, so byte-compiling them all would be wasted.
    install = subprocess.run(
        [*pip, "install", "--no-compile", "--only-binary=:all:", *pins], capture_output=True, text=True
    )
    missing = re.search(r"No matching distribution found for (\S+)", install.stderr)
    # On the oldest Python that we support, a bound that cannot be installed is a false one.
    if missing and PROJECT["requires-python"] != f">={PYTHON}":
        pytest.skip(f"pip finds no wheel of {missing[1]} for Python {PYTHON}")
    assert install.returncode == 0, install.stdout + install.stderr
    return python


def test_the_readme_example_and_a_saved_result_work_on_the_lowest_versions(tmp_path):
    bounds = lower_bounds()
    python = python_with(bounds, tmp_path / "env")

    # An older numba must not replace the compiled kernels that the checkout keeps.
    settings = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "numba"), "MPLBACKEND": "Agg"}
    command = python, "-B", "-c", readme_example() + AFTERWARDS
    result = subprocess.run(command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

    used = json.loads((tmp_path / "versions.json").read_text())
    for name, bound in bounds.items():
        assert Version(used[name]) == Version(bound), name
