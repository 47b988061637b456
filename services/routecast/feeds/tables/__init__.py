"""Stage 3: what the columns of a table mean, by their names and their values."""
