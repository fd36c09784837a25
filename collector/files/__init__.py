"""Readers of tables as people save them, in three steps.

`cells` turns bytes into cells, `values` turns cells into numbers and times, and `tables` turns a
whole table into samples or analyses. `options.py` is what a user can say about a file.
"""
