"""HART over HART-IP.

Messages, sessions, commands and the meaning of status bits belong here. `driver.py` joins them for
the poll loop.
"""
