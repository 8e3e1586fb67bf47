"""The one checked graph type, and every conversion into it."""
