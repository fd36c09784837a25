"""Commands for an operator's daily work: alarms, coefficient sets, imports and inputs.

They are listed under "Operating" in `gasledger --help`.
"""
