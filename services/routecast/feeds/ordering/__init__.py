"""Stage 4: rows from any format, checked, sorted by time and joined into stations."""
