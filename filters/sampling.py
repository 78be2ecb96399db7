"""Programs import `sample_chain` from here too, so this module stays."""

from filters.design.sampling import sample_chain

__all__ = ["sample_chain"]
