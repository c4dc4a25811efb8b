"""Where a result goes. The environment variable ``BEES_BOOK`` names one of three audiences.

unset
    A reader in Jupyter, who gets pictures, Markdown and live sliders.
``page``
    The book's build. myst-nb gets MyST and glue, and the values behind them are recorded too.
``test``
    nbval, which gets the recorded values alone. No picture is drawn.
"""

import os
import re
from typing import Any

import numpy as np

try:
    from IPython.display import display
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'bees_book needs IPython: in a copy of the repository, run `pip install ".[notebook]"`'
    ) from error

VALUES = "application/vnd.bees.values+json"  # the mimetype of recorded values
GLUE_PREFIX = "application/papermill.record/"  # myst-nb shows such an output only where the text pastes it
MAX_SAMPLES = 24


def audience() -> str:
    name = os.environ.get("BEES_BOOK", "")
    if name not in ("", "page", "test"):
        raise ValueError(f"BEES_BOOK must be 'page', 'test' or unset, got {name!r}")
    return name or "reader"


def show(in_notebook: dict[str, str], on_page: dict[str, str], name: str = "", **about: Any) -> None:
    """Display one of two mime bundles. With a ``name``, the page's is glued under it.

    The page's output carries the notebook's as metadata, from which the download is made.
    """
    if audience() == "reader" and in_notebook:
        display(in_notebook, raw=True, metadata={"image/png": {"width": 640}})
    elif audience() == "page":
        metadata = {"in_notebook": in_notebook, **about}
        if name:
            on_page = {GLUE_PREFIX + kind: content for kind, content in on_page.items()}
            metadata["scrapbook"] = {"name": name, "mime_prefix": GLUE_PREFIX}
        display(on_page, raw=True, metadata=metadata)


def for_jupyter(markdown: str) -> dict[str, str]:
    """A mime bundle of Markdown whose links lead to notebooks, not to pages."""
    return {"text/markdown": re.sub(r"\]\(([\w-]+)\.md\)", r"](\1.ipynb)", markdown)}


def record(**values: Any) -> None:
    """Display values for nbval to compare. No reader sees them."""
    if audience() != "reader":
        display({VALUES: values}, raw=True)


def summary(values: Any, floor: float) -> dict[str, Any]:
    """An array as nbval compares it. Differences below ``floor`` are rounding error, or too small to matter.

    A short array is kept whole. Of a long one we keep evenly spaced samples, and four numbers that depend
    on every element: the extremes, the mean size, and the total variation, which any ripple increases.
    """
    values = np.asarray(values, dtype=float).ravel()
    found: dict[str, Any] = {"floor": float(f"{floor:.2g}") if np.isfinite(floor) else 0.0}
    if values.size > MAX_SAMPLES:
        finite = values[np.isfinite(values)]
        values = values[np.linspace(0, values.size - 1, MAX_SAMPLES).astype(int)]
        if finite.size:
            overall = [finite.min(), finite.max(), abs(finite).mean(), abs(np.diff(finite)).sum()]
            values = np.concatenate([values, overall])
    return found | {"numbers": " ".join(f"{value:.6g}" for value in values)}
