"""Reading what a file says about itself, without decoding its pixels."""
