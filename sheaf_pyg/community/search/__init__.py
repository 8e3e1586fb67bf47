"""The search for high modularity."""
