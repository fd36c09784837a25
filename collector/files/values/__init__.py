"""From a cell's text to a number, a time, or the name and unit in a header.

Decimal marks, date orders and time zones belong here.
"""
