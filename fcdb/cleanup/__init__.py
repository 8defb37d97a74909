"""`review`, `clean`, `undo` and `trash`: people's decisions about copies, and moving files reversibly."""
