"""What a flow computer holds for one gas, and how far it is wrong when the gas changes.

The fit of its polynomials and the drift check belong here. When to raise an alarm is decided in
`service/refit`.
"""
