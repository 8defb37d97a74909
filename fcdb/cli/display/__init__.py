"""Showing a command's output: tables, pictures, JSON, CSV, paths and HTML."""
