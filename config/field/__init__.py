"""The field side of a site file: links, devices, their profiles, and where each input is read.

The settings of a protocol belong here, and its driver in `collector`.
"""
