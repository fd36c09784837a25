"""From tables to a meter's readings, however the inputs are laid out.

`table` finds and reads the inputs, and `samples` makes instants of them. `record_columns` and
`record_signs` recognise records, which `../records` reads.
"""
