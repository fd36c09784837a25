"""Samples on record: their layout, the journal of recent polls, and each meter's chunks.

Nothing here calculates a flow.
"""
