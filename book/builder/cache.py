"""Where myst-nb keeps the executed chapters, and how to read them.

``python -m book.builder.cache`` has jupyter-cache execute the missing ones in parallel. Without that step
myst-nb executes them itself, one after another.
"""

import hashlib
import logging
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib.font_manager  # noqa: F401  (fills the font cache, which a kernel would announce on stderr)
from jupyter_cache import get_cache
from jupyter_cache.executors import load_executor
from nbformat import NotebookNode

from bees_book.checks import Check
from bees_book.output import VALUES

from . import source

ENVIRONMENT = {"BEES_BOOK": "page", "BEES_PROGRESS": "0", "OPENBLAS_NUM_THREADS": "1"}  # of the kernels
TIMEOUT = 1800  # seconds for one cell


def folder() -> Path:
    """jupyter-cache sees only a chapter's own code, so all else that it depends on names the folder."""
    digest = hashlib.sha256(repr(_versions()).encode())
    for package in "bees", "bees_book":
        for file in sorted(Path(find_spec(package).origin).parent.rglob("*.py")):
            digest.update(file.read_bytes())
    return source.ROOT / "_build" / "cache" / digest.hexdigest()[:16]


@cache
def _versions() -> list[str]:
    """Python's, and those of the book's requirements as they are installed."""
    pinned = (source.ROOT / "requirements.txt").read_text("utf-8").lower().replace("_", "-")
    names = set(re.findall(r"^[\w.-]+", pinned, re.MULTILINE))
    installed = {found.name.lower().replace("_", "-"): found for found in distributions()}
    return [sys.version, *(f"{name} {installed[name].version}" for name in sorted(names & set(installed)))]


def executed(page: str, where: Path | None = None) -> NotebookNode | None:
    """The chapter with its outputs, if its present code has been executed."""
    try:
        return get_cache(where or folder()).merge_match_into_notebook(source.read(page))[1]
    except KeyError:
        return None


def outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in source.code_cells(notebook):
        yield from cell.outputs


def checks(notebook: NotebookNode) -> list[Check]:
    rows = (row for output in outputs(notebook) for row in output.get("metadata", {}).get("checks", []))
    return [Check(**row) for row in rows]


def quoted(notebook: NotebookNode) -> dict[str, str]:
    records: list[dict[str, Any]] = [output.get("data", {}).get(VALUES, {}) for output in outputs(notebook)]
    return {name: text for record in records for name, text in record.get("quoted", {}).items()}


def faults(notebook: NotebookNode) -> list[str]:
    """What would stop the build, though every cell ran: warnings, and checks that the book may not hold."""
    warnings = [output.text.strip() for output in outputs(notebook) if output.get("name") == "stderr"]
    return warnings + [check.complaint() for check in checks(notebook) if check.fault]


def discard_faulty(pages: Sequence[str]) -> list[str]:
    """Remove each execution with faults, whose cause may lie outside its code. Return the faults."""
    store, found = get_cache(folder()), []
    for page in pages:
        notebook = executed(page)
        if notebook and (messages := faults(notebook)):
            store.remove_cache(store.match_cache_notebook(notebook).pk)
            found += [f"{page}.md: {message}" for message in messages]
    return found


def fill(pages: Sequence[str]) -> None:
    """Have jupyter-cache execute those of these chapters that it does not hold. Exits if one fails."""
    os.environ.update(ENVIRONMENT)
    discard_faulty(pages)  # left by a build that was interrupted, or in which myst-nb executed them
    store = get_cache(folder())
    paths = [str(source.BOOK / f"{page}.md") for page in pages]
    for path in paths:
        store.add_nb_to_project(path, read_data={"name": "myst_nb_md", "type": "plugin"})
    logger = logging.getLogger("jupyter_cache")
    logger.setLevel(logging.INFO)  # at this level it names each chapter as it starts and ends
    executor = load_executor("temp-parallel", store, logger)
    result = executor.run_and_cache(filter_uris=paths, timeout=TIMEOUT)
    failed = result.excepted  # a cell raised
    if result.errored:
        # The kernel died, which happens when two that start together choose the same port. Try once more.
        again = executor.run_and_cache(filter_uris=result.errored, timeout=TIMEOUT)
        failed += again.excepted + again.errored

    messages = discard_faulty(pages)
    if failed:
        messages.append(f"Failed to execute: {', '.join(Path(path).name for path in failed)}")
    if messages:
        raise SystemExit("\n".join(messages))


if __name__ == "__main__":
    for outdated in set(folder().parent.glob("*")) - {folder()}:
        shutil.rmtree(outdated)
    fill(source.chosen(sys.argv[1:]))
