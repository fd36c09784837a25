"""A metrologist's use cases: sizing a meter, and evaluating a calorimeter or a prover.

Reading their tables and refusing implausible results belong here. The formulas are in
`compute/metrology`.
"""
