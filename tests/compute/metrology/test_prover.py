"""Error bounds and the hydraulic prover."""

import pytest

from gasledger.compute.metrology.error_bound import error_bound
from gasledger.compute.metrology.prover import (
    Comparison,
    ProverLimits,
    prover_error,
    verifiable_classes,
)

AGREEING = Comparison(1.0, 0.5, 0.3, 0.0, 0.4)  # E_n is exactly 1
DISAGREEING = Comparison(2.0, 0.0, 0.3, 0.51, 0.4)


def test_the_published_piezometer():
    found = error_bound([0.029 / 1.1], 0.018, 2.23)
    assert found.systematic == pytest.approx(0.029)
    # The paper prints 0.048 %, having rounded each step.
    assert found.bound == pytest.approx(0.049, abs=5e-4)


def test_either_part_alone():
    assert error_bound([3, 4], 0, 1.96).bound == pytest.approx(1.1 * 5)
    assert error_bound([], 2, 2.23).bound == pytest.approx(2.23 * 2)
    assert error_bound([0], 0, 1.96).bound == 0


def test_the_published_sensitivities_at_standard_conditions():
    found = prover_error(ProverLimits(0, 1, 1, 1, 1, 0), [101325] * 3, [293.15] * 3)
    assert found.limits.pressure == pytest.approx(0.00099, abs=5e-6)
    assert found.limits.temperature == pytest.approx(0.34, abs=5e-3)
    assert found.volume_ratio == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("bound", "comparisons", "classes"),
    [
        (0.3, [AGREEING], [1.0, 1.5]),
        (0.301, [AGREEING], [1.5]),
        (0.5, [AGREEING], [1.5]),
        (0.501, [AGREEING], []),
        (0.1, [AGREEING, DISAGREEING], []),
        (0.1, [], []),
    ],
)
def test_the_classes_that_it_may_verify(bound, comparisons, classes):
    assert verifiable_classes(bound, comparisons) == classes
