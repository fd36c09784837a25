"""Totals on record: integrating samples into them, booking them, and keeping their revisions.

The arithmetic itself is in `compute/volumes`.
"""
