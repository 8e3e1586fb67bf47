"""Pins, sizes and an exact count, for the result of any method."""
