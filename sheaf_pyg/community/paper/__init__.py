"""Algorithms 1 to 3 of Wolf and Monod (2023)."""
