"""What a gas is like: from a composition to density, viscosity, water content and calorific value.

A property model is one file here and one line of the table in `models.py`. Nothing here knows how
the gas is metered.
"""
