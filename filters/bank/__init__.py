"""The bank, its file, and its record of how it was made. Both packages stand on it."""

from filters.bank.file import open_bank, save_bank
from filters.bank.model import Bank

__all__ = ["Bank", "open_bank", "save_bank"]
