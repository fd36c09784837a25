"""Use cases that calculate and store nothing: a gas's properties, a flow, a dry run of the drift.

The gas in force at a time is looked up here too, for every other part that needs it.
"""
