"""Feeding InfluxDB from the store's queue of changes.

The line protocol, the server's replies and the schema of its measurements belong here.
"""
