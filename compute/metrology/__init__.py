"""A metrologist's one-off calculations: sizing a meter, a calorimeter's runs, a prover's error.

Nothing here runs on live samples.
"""
