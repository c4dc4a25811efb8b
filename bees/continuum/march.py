"""Where pickles of release 1.0 look for `bees.AccuracyError`."""

from .problem import AccuracyError as AccuracyError
