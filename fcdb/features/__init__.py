"""What is computed from a picture: LZW dictionaries, landmarks and quality. Knows no database."""
