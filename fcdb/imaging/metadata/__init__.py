"""Reading a file's metadata, without decoding its pixels."""
