"""Gas properties, flow, uncertainty and volumes: pure functions on arrays, in SI units.

All physics lives here, and nothing here knows of a site file, a store or a device. The files at
this level are what every part shares: a meter's specification, the flags and the error.

A formula's docstring gives its equation, units, limits and source. Where the code is regrouped for
speed, a `plain_…` function beside it has the printed form, and a test holds the two together.
"""
