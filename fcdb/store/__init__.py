"""The index file: reading and writing fcdb's core tables; checking, compacting and merging. Decodes no images."""
