"""Files that are not plain tables, one a module. They are found by listing this folder.

Each has `recognises(head: bytes) -> bool` and `read(path)`, which yields the file's records of the flight,
the best first: each a `Log`, or a `Table` for the loggers' adapters and the general reader to describe.
"""
