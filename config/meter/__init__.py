"""A meter's part of the site file: its element, pipe, gas, design point and inputs.

Each section checks what was written, and gives its part of the `MeterSpec` that `compute` takes.
"""
