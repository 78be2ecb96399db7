"""Microphone arrays: anything that says how its capsules answer a plane wave."""
