"""`trace` and `--verify`: finding the indexed pictures that a query was made from."""
