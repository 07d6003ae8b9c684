"""Evidence that the solvers are right: known results, and the two solvers against each other."""

from .comparison import cross_check
from .suite import verify

__all__ = ["cross_check", "verify"]
