"""Gas properties, flow, uncertainty and volumes: pure functions on arrays, in SI units.

All physics lives here, and nothing here knows of a site file, a store or a device. The files at
this level are what every part shares: a meter's specification, the flags and the error.
"""
