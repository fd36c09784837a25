"""Changing what is on record: imports, a changed site file, recalculations and closing a month.

Each of these makes a revision if it changes a total.
"""
