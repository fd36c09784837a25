"""Telling people about alarms: who hears of what and when, the words, and the way out.

`notifier.py` is the job that joins the other three.
"""
