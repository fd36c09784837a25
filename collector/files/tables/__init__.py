"""From a table of values to samples, analyses, or rows of named columns.

Finding the header, and deciding which column holds what, belong here.
"""
