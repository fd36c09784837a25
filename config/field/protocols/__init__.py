"""The keys that each protocol adds to links and sources, and their checks.

A protocol is a file or folder here, a driver in `collector`, and a line in `table.py`. Nothing here
imports a driver or a protocol's library, so that loading a site file stays light.
"""
