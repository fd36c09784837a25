"""The use cases that make entries: imports, edits, a changed site file, withdrawals and closing.

Each makes a revision if it changes a total.
"""
