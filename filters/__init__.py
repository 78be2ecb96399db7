"""Offline maths: from an array and an HRTF to a bank of filters.

The names in ``__all__`` are the public interface. They load on first use, so that the daemon,
which needs only banks and poses, starts without the design code.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # For editors, which do not run __getattr__.
    from filters.bank import Bank as Bank
    from filters.bank import open_bank as open_bank
    from filters.bank import save_bank as save_bank
    from filters.design.designer import design_bank as design_bank
    from filters.design.sampling import sample_chain as sample_chain
    from filters.errors import InputError as InputError
    from filters.orientation import Pose as Pose
    from filters.quality.over_poses import evaluate_bank as evaluate_bank

_HOMES = {
    "Bank": "filters.bank",
    "InputError": "filters.errors",
    "Pose": "filters.orientation",
    "design_bank": "filters.design.designer",
    "evaluate_bank": "filters.quality.over_poses",
    "open_bank": "filters.bank",
    "sample_chain": "filters.design.sampling",
    "save_bank": "filters.bank",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
