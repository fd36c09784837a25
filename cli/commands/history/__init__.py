"""Commands that list or print what is on record, and change nothing.

They are listed under "History" in `gasledger --help`.
"""
