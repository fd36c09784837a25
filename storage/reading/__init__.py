"""The store as users see it: named columns in their units, frames, exported files, and `verify`.

Nothing here writes to the store.
"""
