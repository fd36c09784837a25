"""From the bytes of a file to rows of text cells.

Encodings, separators and workbook formats belong here. What a cell means does not.
"""
