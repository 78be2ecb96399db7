"""Directions, spherical harmonics and their rotations, and smooth functions of the pose."""
