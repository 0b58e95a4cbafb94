"""Refinement studies: what converges, to what, and where a mesh should be finer."""

from stuhne.study.estimates import observed_order
from stuhne.study.table import compare

__all__ = ["compare", "observed_order"]
