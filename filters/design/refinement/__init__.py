"""Refining a bank's taps on the errors that are heard, by gradient descent."""
