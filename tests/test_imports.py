"""Imports point one way, and ``import bees`` is light."""

import ast
import json
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bees

PACKAGE = Path(bees.__file__).parent
VIEWS = {"theory", "continuum", "lattice"}


def parts_imported_by(path):
    """The top-level parts of the package that a module imports, and "book" if it imports that."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = ""
            if isinstance(node, ast.ImportFrom):
                prefix = resolve_name("." * node.level + (node.module or ""), package) + "."
            for alias in node.names:
                top, _, rest = (prefix + alias.name).partition(".")
                if top in ("bees", "book"):
                    yield top if top == "book" or not rest else rest.split(".")[0]


def test_the_three_views_share_only_the_base_so_that_their_agreement_means_something():
    base = {"model", "profile"} | {path.stem for path in PACKAGE.glob("_*.py")} - {"__init__"}
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = base | {part} | ({"stats", *VIEWS} if part in ("plot", "fates") else set())
        allowed |= {"results"} if part in ("stats", "fates", "plot") else set()
        allowed |= {"ensemble"} if part in ("lattice", "off_lattice") else set()
        assert set(parts_imported_by(path)) <= allowed, path
    assert {"continuum", "model"} <= set(parts_imported_by(PACKAGE / "continuum" / "solver.py"))


FRESH_IMPORT = """
import json, sys
import bees
from numba.core.dispatcher import Dispatcher

ours = [module for name, module in sys.modules.items() if name.startswith("bees.")]
kernels = [value for module in ours for value in vars(module).values() if isinstance(value, Dispatcher)]
print(json.dumps([list(sys.modules), [len(kernel.signatures) for kernel in kernels]]))
"""


def test_importing_bees_loads_neither_plotting_nor_jupyter_and_compiles_nothing():
    command = [sys.executable, "-c", FRESH_IMPORT]
    modules, compiled = json.loads(subprocess.check_output(command, cwd=PACKAGE.parent))
    assert not {"matplotlib", "IPython", "ipykernel", "ipywidgets", "mpmath", "distributed"} & set(modules)
    assert set(compiled) == {0}
    assert {"bees.fates", "bees.stats"} <= set(modules)


def test_every_public_name_is_documented_and_other_names_are_missing():
    for module in bees, bees.theory, bees.continuum:
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
    with pytest.raises(AttributeError, match="no attribute 'solver'"):
        bees.solver  # noqa: B018
