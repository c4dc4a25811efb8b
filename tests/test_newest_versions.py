"""The wheel works where pip chooses every version, as it does for a user. `make newest` runs these tests.

They share one new environment, made by the Python that BEES_PYTHON names. Each installs only what it needs,
so they must run in this order.
"""

import os
import shutil
import sys
from pathlib import Path

import nbformat
import pytest

from book.builder import source
from book.builder.download import download
from tests.environments import ROOT, copy_of_checkout, run, wheel
from tests.examples import guide_script, readme_example

pytestmark = [pytest.mark.newest, pytest.mark.slow]

# A deprecation counts if it concerns a call of ours. One between two dependencies is theirs to mend.
STRICT = """
import importlib.util, warnings
assert not importlib.util.find_spec("IPython"), "this is not a plain install"
warnings.filterwarnings("error", module="bees|__main__")
"""


class Environment:
    def __init__(self, folder):
        self.wheel = wheel(copy_of_checkout(folder / "source"))
        self.bin = folder / "env" / "bin"
        run(os.environ.get("BEES_PYTHON", sys.executable), "-m", "venv", folder / "env", cwd=folder)

    def install(self, extras=""):
        run(self.bin / "pip", "install", f"{self.wheel}{extras}", cwd=self.bin)

    def python(self, *arguments, cwd):
        return run(self.bin / "python", *arguments, cwd=cwd)


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        patch.setenv("MPLBACKEND", "Agg")
        environment = Environment(tmp_path_factory.mktemp("user"))
        environment.install()
        print(environment.python("--version", cwd=ROOT), environment.python("-m", "pip", "list", cwd=ROOT))
        yield environment


@pytest.mark.parametrize(
    ("script", "picture"),
    [(readme_example, "swarm.png"), (guide_script, "clusters.png")],
    ids=["README", "guide"],
)
def test_the_documented_code_runs_after_a_plain_install(user, script, picture, tmp_path):
    (tmp_path / "script.py").write_text(STRICT + script(), "utf-8")
    print(user.python("script.py", cwd=tmp_path))
    assert (tmp_path / picture).exists()


def test_a_downloaded_notebook_runs_with_the_notebook_extra(user, tmp_path, monkeypatch):
    user.install("[notebook]")
    monkeypatch.delenv("MPLBACKEND")
    nbformat.write(download("edge"), tmp_path / "edge.ipynb")  # it solves, and finds roots and eigenvalues
    run(user.bin / "jupyter", "execute", "--inplace", "edge.ipynb", cwd=tmp_path)

    cells = source.code_cells(nbformat.read(tmp_path / "edge.ipynb", as_version=4))
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    assert "**Agrees.**" in shown
    assert "In the book the verdict is" not in shown


def test_the_quick_tests_pass_on_the_installed_package(user, tmp_path):
    user.install("[notebook,book,test,dask]")
    site = Path(user.python("-c", "import bees; print(bees.__path__[0])", cwd=tmp_path).strip()).parent
    checkout = copy_of_checkout(tmp_path / "checkout")
    for package in "bees", "bees_book":
        shutil.rmtree(checkout / package)
        (checkout / package).symlink_to(site / package)
    report = user.python("-m", "pytest", "-q", "-n", "2", "-m", "not slow and not built", cwd=checkout)
    print(report.splitlines()[-1])
