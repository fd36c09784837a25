"""What a gas is like: from a composition to density, viscosity, water content and calorific value.

A property model is one file here and one line of the table in `models.py`. Nothing here knows how
the gas is metered.

A formula that is regrouped for speed has a `plain_` form in the same file, for reading beside the
source. No result comes from a plain form.
"""
