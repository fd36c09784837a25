from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from gasledger.compute.volumes.calendar import BEGINNING, DAY, HOUR, Calendar, DayRule

APRIL_1 = round(datetime(2026, 4, 1, tzinfo=UTC).timestamp() * 1000)


@pytest.mark.parametrize("changed_at", [0.5, 5.5, 8, 23.5])
@pytest.mark.parametrize(("old", "new"), [(7, 0), (7, 6), (0, 7), (22, 3), (3, 22)])
def test_no_date_is_lost_when_the_gas_day_moves(old, new, changed_at):
    first = DayRule(BEGINNING, "UTC", 60 * old)
    moment = APRIL_1 + round(changed_at * HOUR)
    rule = Calendar((first,)).without_a_lost_date(DayRule(moment, "UTC", 60 * new))
    calendar = Calendar((first, rule))
    starts = np.unique(calendar.days(np.arange(APRIL_1 - DAY, APRIL_1 + 4 * DAY, HOUR))[0]).tolist()
    assert {calendar.date_of(start) for start in starts} >= {
        date(2026, 3, 31) + timedelta(n) for n in range(5)
    }
    assert starts[-1] % DAY == new * HOUR
