"""The notebooks in tests/notebooks are those of the chapters, and nbval notices a change in their results."""

import re

import nbformat
import pytest

from book.builder import source
from book.builder.baselines import FOLDER

each_chapter = pytest.mark.parametrize("chapter", source.chapters())


def stored(chapter):
    return nbformat.read(FOLDER / f"{chapter}.ipynb", as_version=4)


@each_chapter
def test_a_stored_notebook_has_its_chapters_code_and_every_cell_was_executed(chapter):
    cells, written = stored(chapter).cells, source.code_cells(source.read(chapter))
    same = [(cell.source, cell.metadata) for cell in cells] == [(c.source, c.metadata) for c in written]
    assert same, f"run `make baselines CHAPTER={chapter}`"
    assert all(cell.execution_count for cell in cells)  # nbval compares nothing in a cell without one


@each_chapter
def test_a_stored_notebook_has_the_data_of_every_figure_and_no_picture(chapter):
    text = (FOLDER / f"{chapter}.ipynb").read_text("utf-8")
    drawn = re.findall(r"\{glue:figure\} (\S+)", source.text(chapter))
    assert set(re.findall(r'"figure": "(.*)"', text)) == set(drawn)
    assert "image/png" not in text


def test_no_stored_notebook_outlives_its_chapter():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(source.chapters())


RESULTS = """
    import numpy as np
    from bees import plot
    from bees_book import compare, figure, quote, show_checks, table, within

    x = np.linspace(0, 1, 1600)
    curve, error, shown, quoted, listed, found = 2 + x, 1e-4, 0.1, 2.5e-9, 3.25, 1.001
    # FAULT
    print(f"rate = {shown:.1f}, third = {1 / 3:.4f}")
    quote(time=quoted)
    table("tab-toy", "A value", ["L"], [[listed]])
    compare("The mass is one", within(found, 1, 0.05))
    show_checks()
    fig, ax = plot.panels()
    plot.continuum(ax, x, curve)
    plot.lattice(ax, x[::400], 2 + x[::400], error)
    figure("toy", fig)
"""
FAULTS = {  # each with what nbval must then name
    "error_bars": ("error = 0", "lengths in y"),
    # This ripple has no mean over any stretch, and vanishes at each point that is sampled.
    "ripple": ("curve[1:61] *= 1 + 0.1 * (-1) ** np.arange(60)", "Line2D 0, y"),
    "printed": ("shown = 0.2", "rate = 0.2"),
    "quoted": ("quoted = 2.5e-8", "time"),
    "table": ("listed = 3.35", "3.35"),
    "comparison": ("found = 1.002", "The mass is one: ours"),
}
ROUNDING = "curve, error, found = curve * (1 + 1e-7), error * (1 + 1e-7), found + 1e-7"


def assert_nbval_catches(toy, faults, harmless):
    """Put each change into a copy of the toy's baseline. Only the faults fail, and each is named."""
    assert toy.run("book.builder.baselines").returncode == 0
    folder = toy.root / "tests" / "notebooks"
    right = (folder / "toy.ipynb").read_text("utf-8")
    (folder / "toy.ipynb").write_text(right.replace("# FAULT", harmless), "utf-8")
    for name, (fault, _) in faults.items():
        (folder / f"{name}.ipynb").write_text(right.replace("# FAULT", fault), "utf-8")

    report = toy.run("pytest", "--nbval", "tests/notebooks", "--color=no").stdout
    assert set(re.findall(r"^FAILED tests/notebooks/(\w+)", report, re.MULTILINE)) == set(faults), report
    _, *parts = re.split(r"^_+ tests/notebooks/(\w+).*$", report, flags=re.MULTILINE)
    for name, failure in zip(parts[::2], parts[1::2], strict=True):
        assert faults[name][1] in failure.partition("If the change is meant")[2], failure


@pytest.mark.slow
def test_nbval_catches_each_small_fault_and_lets_rounding_error_pass(toy):
    toy.write(RESULTS)
    assert_nbval_catches(toy, FAULTS, ROUNDING)


SPIKE = """
    import numpy as np
    from bees import plot
    from bees_book import figure

    crowding, width, place, height = 3, 0.01, 0, 1
    # FAULT
    x = np.sinh(crowding * np.linspace(-1, 1, 1201)) / np.sinh(crowding)
    fig, ax = plot.panels()
    plot.continuum(ax, x, height / (1 + ((x - place) / width) ** 2) ** (1 / 3))
    figure("toy", fig)
"""
SPIKE_FAULTS = {
    "wider": ("width *= 1.005", "Line2D 0, y"),
    "moved": ("place = 5e-4", "Line2D 0, y"),
    "higher": ("height = 1.002", "Line2D 0, y"),
}


@pytest.mark.slow
def test_nbval_compares_a_curve_and_not_the_points_that_it_is_drawn_through(toy):
    toy.write(SPIKE)
    assert_nbval_catches(toy, SPIKE_FAULTS, "crowding = 4")


NOISY = """
    :noise: 0.05

    from bees import plot
    from bees_book import compare, figure, show_checks, within

    power, drawn, early, late, expected, exact = 1.57, 2.0, 2.07, 2.27, 2.3, 1.0
    # FAULT
    print(f"power = {power:.2f}")
    fig, ax = plot.panels()
    ax.plot([0, 1], [1, drawn])
    figure("toy", fig)
    compare("The rate", within([early, late], expected, 0.2), noise=[0.05, 0.005])
    compare("The mass", within(exact, 1, 0.2))
    show_checks()
"""
NOISY_FAULTS = {
    "printed": ("power += 0.06", "power = 1.63"),
    "drawn": ("drawn += 0.06", "Line2D 0, y"),
    "late": ("late += 0.007", "The rate: ours"),
    "expected": ("expected += 0.002", "The rate: expected"),
    "exact": ("exact += 0.002", "The mass: ours"),
}


@pytest.mark.slow
def test_nbval_allows_a_noisy_value_its_own_noise_and_no_more(toy):
    toy.write(NOISY)
    assert_nbval_catches(toy, NOISY_FAULTS, "power, drawn, early, late = 1.53, 2.04, 2.11, 2.274")


@pytest.mark.slow
def test_nbval_catches_a_chapters_theory_curves_drawn_two_percent_too_high(toy):
    notebook = stored("stability")
    notebook.cells[0].source += (
        "\nimport numpy as np\nfrom bees import plot\ntrue = plot.theory\n"
        "plot.theory = lambda ax, x, y, **style: true(ax, x, 1.02 * np.array(y), **style)"
    )
    nbformat.write(notebook, toy.root / "tests/notebooks/stability.ipynb")
    done = toy.run("pytest", "--nbval", "tests/notebooks", "--color=no", "--exitfirst")
    assert done.returncode == 1 and re.search(r"Line2D \d+, y: .* is now", done.stdout), done.stdout
