"""Sets the user's own matplotlib, IPython and Jupyter settings aside, so that all build the same book."""

import os
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "_build" / "settings"

# Each of these names the folder in which a tool looks for its settings, and in which it keeps its caches.
FOLDER_VARIABLES = "MPLCONFIGDIR", "IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"
# Each of these is a setting, or names further ones. IPython runs the file PYTHONSTARTUP in every kernel.
OTHER_VARIABLES = "MATPLOTLIBRC", "MPLBACKEND", "PYTHONSTARTUP", "JUPYTER_CONFIG_PATH", "JUPYTER_PATH"


def use_defaults() -> None:
    """Give this process, and all that it starts, empty settings. Call it before matplotlib is imported."""
    for name in FOLDER_VARIABLES:
        folder = FOLDER / name.lower()
        folder.mkdir(parents=True, exist_ok=True)
        os.environ[name] = str(folder)
    for name in OTHER_VARIABLES:
        os.environ.pop(name, None)
