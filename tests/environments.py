"""Installing the package away from the checkout, in environments that hold only some of what is here."""

import shutil
import subprocess
import sys
import venv
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def copy_of_checkout(folder):
    litter = shutil.ignore_patterns(".*", "_build", "build", "dist", "*.egg-info", "__pycache__")
    return shutil.copytree(ROOT, folder, ignore=litter)


def wheel(source):
    run(sys.executable, "-m", "build", cwd=source)  # by way of the source distribution
    return next(source.glob("dist/brownian_bees-*.whl"))


def bare_python(folder, requirements):
    """The interpreter and the site-packages of a new environment with only these requirements."""
    venv.create(folder, symlinks=True)
    site = next(folder.glob("lib/python*/site-packages"))
    link(requirements, site)
    return folder / "bin" / "python", site


def link(requirements, site):
    """Lend a new environment these distributions and what they need, which saves downloading them."""
    for requirement in map(Requirement, requirements or []):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        found = distribution(requirement.name)
        if (site / f".{requirement.name}").exists():
            continue
        (site / f".{requirement.name}").touch()
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(found.locate_file(top))
        link(found.requires, site)
