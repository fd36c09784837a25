"""The refit round: watching a meter's drift, and handing a new coefficient set to an operator.

The formulas are in `compute/refit`.
"""
