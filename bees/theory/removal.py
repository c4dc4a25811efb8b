"""Where pickles of releases 1.0 and 1.1 look for two classes of `removal_rules`."""

from .removal_rules import Front as Front
from .removal_rules import SechSwarm as SechSwarm
