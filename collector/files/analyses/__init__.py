"""From a table of a laboratory, a chromatograph or a historian to gas analyses.

What its names, units, dates and conditions mean belongs here. `reader.py` is the way in.
"""
