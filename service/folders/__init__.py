"""Watched folders: which of their files are whole and new, and what became of each.

How a file is read and entered belongs in `imports`.
"""
