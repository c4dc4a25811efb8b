"""The code that the documentation invites a user to paste into a script."""

import re

from book.builder import source


def readme_example():
    example = re.search(r"```python\n(.*?)```", (source.ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    assert example, "the README has no example"
    return example[1]


def guide_script():
    """The cells of "Use it in your own work" that are not folded away."""
    cells = source.code_cells(source.read("using"))
    return "\n\n".join(cell.source for cell in cells if "hide-input" not in cell.metadata.get("tags", []))
