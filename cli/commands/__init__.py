"""The commands, in a folder for each heading of `gasledger --help`.

A command reads its options, calls a function of `service`, and prints the result.
"""
