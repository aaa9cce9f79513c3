"""Reading labels, and scoring reported transitions against them."""

# Pickles of release 0.1.0 look for the class here.
from scd_av.scoring.matching import Score

__all__ = ["Score"]
