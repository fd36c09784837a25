"""Differential-pressure meters: orifice plates, nozzles and Venturi tubes.

The standards' formulas for these elements belong here, with their limits of use and their
uncertainty budget. The rest of gasledger reaches them through `kind.py`.
"""
