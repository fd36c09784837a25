"""Commands that set up a site and run it.

They are listed under "Running a site" in `gasledger --help`.
"""
