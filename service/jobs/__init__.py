"""The bookkeeper, which is the running service's second process, and its periodic jobs.

It books totals, checks drift, feeds InfluxDB and sends notifications.
"""
