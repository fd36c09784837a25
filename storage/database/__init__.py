"""The store's file: its schema, transactions, lock and backup.

The two logs that every other part writes to are here too: the audit chain, and the queue of changes
for InfluxDB.
"""
