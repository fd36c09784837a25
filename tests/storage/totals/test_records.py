import numpy as np
import pytest

from gasledger.compute.volumes.totals import TOTAL
from gasledger.config.errors import InputError
from gasledger.storage.totals.records import as_blob, from_blobs
from gasledger.storage.totals.revisions import check_number


def test_a_change_to_the_calculated_total_cannot_reach_the_store_unnoticed():
    totals = np.ones(2, TOTAL)
    assert (from_blobs([as_blob(totals)]) == totals).all()
    with pytest.raises(TypeError, match="new store format"):
        as_blob(np.ones(2, [*TOTAL.descr, ("more", "<f8")]))


@pytest.mark.parametrize("number", [0, -1, 1.5, "1", 2**64, float("nan")])
def test_what_is_no_revision_number(number):
    check_number(1)
    with pytest.raises(InputError, match="there is no revision"):
        check_number(number)
