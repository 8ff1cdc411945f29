"""Readers of data files.

`unpacking` and `text` turn any source into a stream of UTF-8. `formats` recognises what it holds,
and hands it to `svmlight` or to one of the readers of tables, which all give a `TableFile`.
"""
