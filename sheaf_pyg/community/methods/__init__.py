"""The methods of ``detect``, one a file. Each has ``fit(problem) -> Fit``."""
