"""Edge lists and node tables: delimiters, headers and numbers."""
