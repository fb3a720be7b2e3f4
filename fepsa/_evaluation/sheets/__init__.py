"""Reads a table of earlier results: right, or with a word on each row that it cannot use."""
