"""Run the benchmarks, and fail if a ratio is more than a third worse than the best on its record.

The record is results.json, which the book's appendix shows. Only --record and --reset change it.
"""

import argparse
import itertools
import json
import os
import platform
import re
import sys
from pathlib import Path

from . import build, cliffs, continuum, lattice, off_lattice, record, samples, small_swarms, swarm
from .measure import Cell, Row

RESULTS = Path(__file__).with_name("results.json")
GROUPS = {
    "baseline": lattice.against_baseline,
    "map": small_swarms.speed_map,
    "cores": lattice.two_cores,
    "scaling": lattice.scaling,
    "samples": samples.small_swarm,
    "cliffs": cliffs.cliffs,
    "off-lattice": off_lattice.against_normals,
    "solver": continuum.against_uniform_grid,
    "starts": continuum.narrow_starts,
    "swarm": swarm.hops_a_second,
    "book": build.make_book,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores of {found[1] if found else platform.processor()}, {platform.system()}"


def report(row: Row, best: float | None) -> str:
    goal = f"{'at most' if row.at_most else 'at least'} {row.target:g}"
    line = f"{row.work:40}{row.value:9.2f}{row.unit:5}{goal:15}{'met' if row.met else 'missed':8}{row.detail}"
    if record.has_regressed(row, best):
        line += f"\n    FAILED: more than a third worse than its record, {best:g}"
    return line


def report_map(cells: list[Cell]) -> str:
    """A line for each k and N, and a column for each density."""
    densities = dict.fromkeys(cell.density for cell in cells)
    lines = [f"{'particles on a site':20}" + "".join(f"{density:7g}" for density in densities)]
    for (k, N), line in itertools.groupby(cells, lambda cell: (cell.k, cell.N)):
        values = ["-" if cell.value is None else f"{cell.value:.1f}" for cell in line]
        lines.append(f"{f'k = {k}, N = {N}':20}" + "".join(f"{value:>7}" for value in values))
    return "\n".join(lines)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    writing = parser.add_mutually_exclusive_group()
    writing.add_argument("--record", action="store_true", help="record each group in which nothing fails")
    writing.add_argument("--reset", action="store_true", help="record, and forget the best values so far")
    options = parser.parse_args(arguments)

    results = json.loads(RESULTS.read_text("utf-8")) if RESULTS.exists() else {}
    status = 0
    for name in options.only:
        recorded = results[name]["rows"] if name in results and not options.reset else []
        entries, cells, has_failed = [], [], False
        for row in GROUPS[name]():
            if isinstance(row, Cell):
                cells.append(row)
                continue
            best = record.best_recorded(row, recorded)
            print(report(row, best), flush=True)
            has_failed |= record.has_regressed(row, best)
            entries.append(record.entry(row, best))
        if cells:
            print(report_map(cells), flush=True)
        if has_failed:
            status = 1
        elif options.record or options.reset:
            results[name] = {"hardware": hardware(), "rows": entries}
            if cells:
                results[name]["cells"] = [record.cell_entry(cell) for cell in cells]
            RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
