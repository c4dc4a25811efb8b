"""The ``{gather}`` directive: what the chapters, the build and the benchmarks have recorded."""

import json
import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from itertools import groupby
from typing import Any

from docutils import nodes
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from . import ledger, source


class Gather(SphinxDirective):
    """Takes ``checks``, ``versions``, ``run-times``, or the name of a benchmark after one of three words.

    ``benchmark`` shows its rows, ``costliest`` only the row of the highest cost, and ``map`` its cells.
    """

    required_arguments, optional_arguments = 1, 1

    def run(self) -> list[nodes.Node]:
        match self.arguments:
            case ["checks"]:
                text = ledger.every_check(self.env)
            case ["versions"]:
                text = versions()
            case ["run-times"]:
                text = run_times(self.env)
            case ["benchmark", name]:
                text = benchmark(name)
            case ["costliest", name]:
                text = benchmark(name, only_costliest=True)
            case ["map", name]:
                text = speed_map(name)
            case _:
                raise self.error(f"{' '.join(self.arguments)!r} is not known. {self.__doc__}")
        return self.parse_text_to_nodes(text)


def versions() -> str:
    packages = ["brownian-bees", "numpy", "scipy", "numba", "mpmath", "xarray", "matplotlib", "jupyter-book"]
    machine = f"{platform.system()} on {platform.machine()}, with {os.cpu_count()} cores"
    rows = [("Python", platform.python_version()), *((name, version(name)) for name in packages)]
    return f"{_table(['Software', 'Version'], rows)}\n\nThe chapters ran under {machine}."


def run_times(env: BuildEnvironment) -> str:
    seconds = {
        page: env.nb_metadata[f"book/{page}"]["exec_data"]["runtime"]
        for page in source.chapters()
        if f"book/{page}" in env.found_docs
    }
    rows = [(f"[{source.title(page)}]({page}.md)", f"{time:.0f}") for page, time in seconds.items()]
    return _table(["Chapter", "Seconds"], [*rows, ("**Sum**", f"**{sum(seconds.values()):.0f}**")])


def benchmark(name: str, only_costliest: bool = False) -> str:
    group = _recorded(name)
    (is_cost,) = {row["at_most"] for row in group["rows"]}  # a table never mixes costs with speed-ups
    shown = [max(group["rows"], key=lambda row: row["value"])] if only_costliest else group["rows"]
    rows = [
        (
            row["work"] + (f", against {row['against']}" if row["against"] else ""),
            f"**{row['value']:{'.0f' if row['value'] >= 100 else '#.3g'}}{row['unit']}**",
            row["detail"],
        )
        for row in shown
    ]
    table = _table(["Work", "Cost" if is_cost else "Speed-up", "Detail"], rows)
    selection = f"This is the costliest of {len(group['rows'])} cases. " if only_costliest else ""
    return f"{table}\n\n{selection}Measured on {group['hardware']}."


def speed_map(name: str) -> str:
    """A row for each k and N, and a column for each density."""
    cells = _recorded(name)["cells"]
    densities = dict.fromkeys(f"{cell['density']:g}" for cell in cells)
    rows = [
        (str(k), str(N), *("–" if cell["value"] is None else f"{cell['value']:.1f}" for cell in row))
        for (k, N), row in groupby(cells, lambda cell: (cell["k"], cell["N"]))
    ]
    return _table(["$k$", "$N$", *(f"{density} a site" for density in densities)], rows)


def _recorded(name: str) -> dict[str, Any]:
    return json.loads((source.ROOT / "benchmarks" / "results.json").read_text("utf-8"))[name]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
