"""A file for each comparison. A peer is imported only in the process that times it."""
