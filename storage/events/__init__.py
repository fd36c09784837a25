"""Alarms, notifications, overrides, downloads, waiting tasks and devices' logs.

These are records and queries. The rules that raise an alarm or send a message are in `service`.
"""
