"""What stops a build, and what makes it execute a chapter again."""

import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import pytest

from book.builder import cache, source

# Each execution of this chapter leaves a line in the file that it names.
COUNTED = """
    from bees_book import quote

    with open({log!r}, "a") as log:
        log.write("{name} ")
    quote(power=N**{power})
"""


@pytest.mark.slow
def test_a_cell_that_warns_and_a_faulty_check_stop_the_build(toy):
    toy.write("""
        import warnings
        from bees_book import compare, show_checks, within

        warnings.warn("too narrow")
        compare("The sum", within(N + 1, 12, 0.01))
        compare("The product", within(2 * N, 12, 0.01), expect="differs", note="It is known.")
        show_checks()
    """)
    done = toy.build()
    assert done.returncode
    for message in (
        "stderr was found",
        "The sum: the verdict is 'differs'",
        "The product: the verdict 'differs' needs",
    ):
        assert message in done.stdout


@pytest.mark.slow
def test_a_cell_that_fails_stops_the_build_with_and_without_the_parallel_step(toy):
    toy.write("1 / 0")
    for done in toy.run("book.builder.cache"), toy.build():
        assert done.returncode and "ZeroDivisionError" in done.stdout


# The kernel of this chapter dies in its first executions.
DYING = """
    import os

    with open({log!r}, "a") as log:
        log.write("x")
    if os.path.getsize({log!r}) <= {deaths}:
        os._exit(1)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("deaths", "status"), [(1, 0), (2, 1)])
def test_a_chapter_whose_kernel_dies_is_tried_once_more(toy, tmp_path, deaths, status):
    log = tmp_path / "log"
    toy.write(DYING.format(log=str(log), deaths=deaths))
    done = toy.run("book.builder.cache")
    assert (done.returncode, log.read_text()) == (status, "xx"), done.stdout


# This chapter has a fault for as long as the file that it names exists.
SPOILED = """
    import os, warnings
    from bees_book import compare, show_checks, within

    spoiled = os.path.exists({cause!r})
    {fault}
"""
OUTSIDE_FAULTS = {
    "warning": 'if spoiled: warnings.warn("It is spoiled")',
    "check": 'compare("It is spoiled", within(1 + spoiled, 1, 0.01)); show_checks()',
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", OUTSIDE_FAULTS)
@pytest.mark.parametrize("parallel", [True, False], ids=["jupyter-cache", "myst-nb"])
def test_a_failed_build_does_not_outlive_its_cause(toy, tmp_path, fault, parallel):
    cause = tmp_path / "cause"
    toy.write(SPOILED.format(cause=str(cause), fault=OUTSIDE_FAULTS[fault]))
    cause.touch()
    failed = toy.run("book.builder.cache") if parallel else toy.build()
    assert failed.returncode and re.search("It is spoiled|stderr was found", failed.stdout), failed.stdout
    cause.unlink()
    done = toy.build()
    assert done.returncode == 0, done.stdout


DRAWN = """
    import os
    import matplotlib
    from bees import plot
    from bees_book import figure

    fig, ax = plot.panels()
    ax.set_title("A title")
    figure("toy", fig)
    print(matplotlib.rcParams["font.family"], os.environ.get("PERSONAL"))
"""


@pytest.fixture
def personal_settings(tmp_path, monkeypatch):
    """A home folder and variables, each of which would change a chapter's output or stop it."""
    font, code = "font.family: No Such Font", "import os; os.environ['PERSONAL'] = 'yes'"
    files = {
        ".config/matplotlib/matplotlibrc": font,
        ".matplotlib/matplotlibrc": font,  # on a Mac
        "rc": font,
        ".ipython/profile_default/startup/first.py": code,
        ".ipython/profile_default/ipython_kernel_config.py": code,
        "startup.py": code,
        "jupyter/kernels/python3/kernel.json": '{"argv": ["false"], "display_name": "Another"}',
    }
    home = tmp_path / "home"
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    for name in "XDG_CONFIG_HOME", "MPLCONFIGDIR", "IPYTHONDIR":
        monkeypatch.delenv(name, raising=False)
    paths = {"HOME": "", "MATPLOTLIBRC": "rc", "PYTHONSTARTUP": "startup.py", "JUPYTER_PATH": "jupyter"}
    for name, path in paths.items():
        monkeypatch.setenv(name, str(home / path))
    monkeypatch.setenv("MPLBACKEND", "no such backend")


@pytest.mark.slow
@pytest.mark.parametrize("parallel", [True, False], ids=["jupyter-cache", "myst-nb"])
def test_the_build_ignores_personal_settings(toy, personal_settings, parallel):
    toy.write(DRAWN)
    if parallel:
        done = toy.run("book.builder.cache")
        assert done.returncode == 0, done.stdout
    done = toy.build()
    assert done.returncode == 0, done.stdout
    assert "['sans-serif'] None" in (toy.root / "_build/html/notebooks/toy.ipynb").read_text("utf-8")


@pytest.mark.slow
def test_myst_nb_executes_only_the_chapter_whose_code_has_changed(toy, tmp_path):
    log = tmp_path / "log"

    def write(name, power, prose):
        toy.write(COUNTED.format(log=str(log), name=name, power=power), prose, name)

    for name in "first", "second":
        write(name, 2, "It is {glue:text}`power`.")
    assert toy.run("book.builder.cache").returncode == 0
    assert sorted(log.read_text().split()) == ["first", "second"]

    log.unlink()
    write(
        "first", 2, "Reworded, it is {glue:text}`power`, and the other's is {glue:text}`second.md::power:`."
    )
    write("second", 3, "It is {glue:text}`power`.")
    done = toy.build()
    assert done.returncode == 0, done.stdout
    assert log.read_text().split() == ["second"]
    assert ">1000<" in (toy.root / "_build/html/book/first.html").read_text("utf-8")
    download = nbformat.read(toy.root / "_build/html/notebooks/first.ipynb", as_version=4)
    said = download.cells[-1].outputs[0].data["text/markdown"]
    assert said == "Reworded, it is 100, and the other's is 1000."


def test_a_change_in_the_package_the_tools_or_a_version_gives_a_new_cache(tmp_path, monkeypatch):
    for package in "bees", "bees_book":
        shutil.copytree(source.ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(cache, "find_spec", lambda name: SimpleNamespace(origin=tmp_path / name / "any.py"))
    folders = [cache.folder()]
    for file in tmp_path / "bees/theory/steady.py", tmp_path / "bees_book/rules.py":
        file.write_bytes(file.read_bytes() + b"# an edit\n")
        folders.append(cache.folder())
    versions = cache._versions()
    assert any(version.startswith("numpy ") for version in versions)
    monkeypatch.setattr(cache, "_versions", lambda: [*versions[:-1], "another"])
    assert len({*folders, cache.folder()}) == 4


@pytest.mark.slow
@pytest.mark.parametrize(("required", "outcome"), [("1", "1 error"), ("", "1 skipped")])
def test_an_unbuilt_book_fails_the_browser_tests_if_they_are_required(required, outcome):
    environment = os.environ | {"BEES_CHAPTER": "never-built", "BEES_REQUIRE_BROWSER": required}
    command = [sys.executable, "-m", "pytest", "-rs", "tests/book/test_pages.py::test_formulas_are_typeset"]
    done = subprocess.run(command, cwd=source.ROOT, env=environment, capture_output=True, text=True)
    assert outcome in done.stdout and "the book is not built" in done.stdout
