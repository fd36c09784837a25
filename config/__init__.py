"""The site file: its model, units, messages, examples and device profiles.

`site.py` is the whole file. The other files at this level are the sections that stand alone, such
as `influxdb` and `web`.
"""
