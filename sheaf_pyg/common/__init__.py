"""Argument checks, progress and files. Nothing here knows of graphs."""
