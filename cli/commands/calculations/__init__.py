"""Commands that calculate from their options and files, and need no running service.

They are listed under "Calculations" in `gasledger --help`.
"""
