"""Search by words, with an optional model. torch is imported, through `encoder`, only to make a vector."""
