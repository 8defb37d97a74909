"""The command line and the shell. Commands return data; `display` shows it."""
