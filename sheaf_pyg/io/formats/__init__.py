"""Formats that describe themselves, one a file."""
