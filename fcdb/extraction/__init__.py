"""File -> picture -> symbols -> LZW patterns -> ids. Knows no database."""
