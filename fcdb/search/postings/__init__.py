"""The postings cache: an inverted copy of the dictionaries, for searches that SQL is too slow for."""
