"""Loggers that write tables, one a module. Each has `describe(fields) -> Log | None`.

They are found by listing this folder, so each signature must fit that logger alone.
"""
