"""Commands that correct totals or close a month, and list who did so.

They are listed under "Corrections" in `gasledger --help`.
"""
