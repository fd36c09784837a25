"""The running service's first process: from polled readings to stored samples and live alarms.

Work that could delay a poll belongs in `service/jobs` instead.
"""
