"""Stage 1: files, archives and workbooks, opened as text, XML records or grids of cells."""
