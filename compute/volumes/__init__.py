"""From flows to volumes: integration over time, and the hours, gas days and months they fall in.

Times are Unix milliseconds here, as in the store.
"""
