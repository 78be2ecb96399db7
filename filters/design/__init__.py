"""Making banks: a request becomes a problem, a method solves it, and refinement polishes that."""

from filters.design.designer import design_bank

__all__ = ["design_bank"]
