"""Horner's rule against the sum that the source prints."""

from itertools import product

import numpy as np

from gasledger.compute.refit.polynomial_fit import Polynomial, plain_polynomial


def test_every_shape_of_table_over_the_models_ranges():
    random = np.random.default_rng(3)
    for shape in product(range(1, 7), repeat=2):
        table = random.normal(size=shape)
        pressure, temperature = 10 ** random.uniform(5, 7.8, 20), random.uniform(90, 500, 20)
        fast = Polynomial(tuple(map(tuple, table)), 0.0, 0.0)(pressure, temperature)
        for found, p, t in np.broadcast(fast, pressure, temperature):
            # Terms may cancel, so rounding is relative to the sum of their magnitudes.
            rounding = 1e-14 * plain_polynomial(np.abs(table), p, t)
            assert abs(found - plain_polynomial(table, p, t)) <= rounding
