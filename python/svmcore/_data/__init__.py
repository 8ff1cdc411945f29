"""The caller's data: checks, scaling and the encoding of columns."""
