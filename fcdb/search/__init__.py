"""Dictionaries -> shared counts -> distances -> hits."""
