"""The store's formats, and the steps that lead from each to the next.

A new store is made by the SQL of all formats in turn, so a table is defined in one place. A step
spells out the layouts that it converts, since a later release may change them.
"""
