"""Programs import `evaluate_bank` from here too, so this module stays."""

from filters.quality.over_poses import evaluate_bank

__all__ = ["evaluate_bank"]
