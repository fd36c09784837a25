"""The gasledger command.

`main.py` holds the table of commands. The other files at this level are the options and the ways of
printing that several commands share.
"""
