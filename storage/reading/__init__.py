"""The store as users see it: named columns in their units, frames and exported files.

Nothing here writes to the store.
"""
