"""The format of an index file: creating, validating and migrating it."""
