"""Reading image files: formats, decoding, metadata, and the inventory of all that a file holds. Knows no database."""
