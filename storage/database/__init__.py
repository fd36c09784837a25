"""The store's file: its formats, transactions, lock and backup.

What every other part writes to is here too: the entries, the audit chain, the queue of changes for
InfluxDB, and the times by which the clock is judged.
"""
