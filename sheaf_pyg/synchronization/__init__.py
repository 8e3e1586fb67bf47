"""Rotations from pairwise measurements, of which many may be wrong."""
