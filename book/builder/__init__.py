"""What the book adds to Jupyter Book: downloads, the ledger, lint and print. CONTRIBUTING.md has the map."""

from . import settings

settings.use_defaults()  # here, since most of the builder's modules import matplotlib
