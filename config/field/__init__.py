"""The field side of a site file: links, devices, their profiles, and where each input is read.

`wiring.py` joins them. What differs between protocols is in `protocols`.
"""
