"""The DuckDB file: its schema, its locks and every change to it. Knows no pixels."""
