"""Calculating many samples quickly, for one meter or for a whole fleet.

The table of the kinds of meter and the fast stand-in for the property model belong here. The
formulas of one kind of meter do not.
"""
