"""The book's Sphinx extension. myst-nb executes the chapters; this adds what is made from their outputs."""

import os
import shutil
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from . import cache, folds, gather, latex, ledger, pdf, source, typography
from .download import download

logger = logging.getLogger(__name__)


def prepare_execution(app: Sphinx, config: Config) -> None:
    os.environ.update(cache.ENVIRONMENT)
    cache.discard_faulty(source.chapters())
    config.nb_execution_cache_path = str(cache.folder())
    config.nb_execution_timeout = cache.TIMEOUT


def read_every_page(app: Sphinx, env: BuildEnvironment, *_: Any) -> set[str]:
    """Sphinx cannot see that the package has changed, or that one page quotes another."""
    return env.found_docs


def read_chapters_first(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    """The other pages gather what the chapters have found."""
    names.sort(key=lambda name: Path(name).name not in source.chapters())


def report_faulty_checks(app: Sphinx, env: BuildEnvironment) -> None:
    """What a reader's notebook only reports, the book may not contain."""
    for page, checks in ledger.checks_by_chapter(env).items():
        for check in checks:
            if check.fault:
                logger.warning(check.complaint(), location=f"book/{page}")


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    folder = Path(app.outdir, "notebooks")
    folder.mkdir(exist_ok=True)
    for page in source.chapters():
        if f"book/{page}" in app.env.found_docs:
            try:
                notebook = download(page, Path(app.config.nb_execution_cache_path))
                nbformat.write(notebook, folder / f"{page}.ipynb")
            except source.ChapterError as fault:
                logger.warning(str(fault), location=f"book/{page}")


def offer_downloads(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Link a chapter to its notebook, and the front page to the PDF if there is a current one."""
    if app.builder.format != "html" or (page := Path(name).name) not in source.chapters():
        return
    links = [f'<a href="../notebooks/{page}.ipynb" download>Download this chapter as a notebook</a>']
    if page == "index" and pdf.is_current():
        shutil.copy(pdf.PDF, app.outdir)
        links.append(f'<a href="../{pdf.PDF.name}">Read the whole book as a PDF</a>')
    paragraph = nodes.raw("", f'<p class="download">{" · ".join(links)}</p>', format="html")
    tree.next_node(nodes.section).insert(1, paragraph)


def load_live_swarm(app: Sphinx, name: str, *_: Any) -> None:
    if name == "book/index":
        app.add_css_file("swarm.css")
        app.add_js_file("swarm.js")


def letter_appendices(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Turn the appendices' numbers into letters, also in their figures, tables and equations."""
    for name, letter in source.pages().items():
        if not (letter.isalpha() and (page := f"book/{name}") in env.toc_secnumbers):
            continue
        tables: list[dict[str, Any]] = [env.toc_secnumbers[page], *env.toc_fignumbers.get(page, {}).values()]
        for numbers in tables:
            numbers.update({key: (letter, *number[1:]) for key, number in numbers.items() if number})
        for node in [env.titles[page], *env.tocs[page].findall(lambda node: hasattr(node, "attributes"))]:
            if node.get("secnumber"):
                node["secnumber"] = [letter, *node["secnumber"][1:]]
    return []


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", prepare_execution)
    app.connect("config-inited", latex.use_plain_theme, priority=900)
    app.connect("env-get-outdated", read_every_page)
    app.connect("env-before-read-docs", read_chapters_first)
    app.connect("doctree-read", folds.put_code_with_its_checks)
    app.connect("env-updated", report_faulty_checks)
    app.connect("env-get-updated", letter_appendices, priority=900)
    app.connect("doctree-resolved", offer_downloads)
    app.connect("doctree-resolved", typography.bind)
    app.connect("doctree-resolved", latex.arrange_back_matter)
    app.connect("html-page-context", load_live_swarm)
    app.connect("build-finished", write_downloads)
    app.set_html_assets_policy("always")  # the menu may hold a page's only formulas
    app.add_post_transform(latex.ReportDroppedHtml)
    app.add_post_transform(latex.Unfold)
    app.add_directive("gather", gather.Gather)
    app.add_role("verdict", ledger.Verdict())
    return {"parallel_read_safe": False}
