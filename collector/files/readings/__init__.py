"""From tables to a meter's readings: samples of an instant, and records of an interval.

`table` finds the inputs however they are laid out; `samples` and `records` say what the rows mean.
"""
