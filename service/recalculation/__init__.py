"""From entries to totals: working a change out beside the service, and publishing it in one step.

What can be changed, and on what conditions, is in `service/history`.
"""
