"""Reading what the product shows, and comparing it with the model."""

import warnings
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd

import gasledger
from gasledger.storage.database.store import Store
from gasledger.storage.totals.revisions import CHANGE_COLUMNS, adjustments_of

from .minutes import Figures

PERIODS = ("minute", "hour", "gas-day", "month")
AMOUNTS = ["volume_m3", "energy_mj", "billable_volume_m3", "billable_energy_mj"]
_FAST_PATH = 1e-5  # the share within which booked flows are promised to follow the full model
_ROUNDING = 1e-9


@contextmanager
def historian(site):
    """Gives a function that lists totals by their start in Unix seconds."""

    def listed(name, period, revision=None):
        frame = opened.volumes(period, name, revision=revision)
        return frame.set_index(_seconds(frame["start"]))

    with warnings.catch_warnings(), gasledger.Historian(site) as opened:
        warnings.simplefilter("ignore", UserWarning)  # notes for the reader, as on totals due
        yield listed


def _seconds(times):
    return pd.DatetimeIndex(times).as_unit("s").asi8


def departures(frame, expected, sizes=None):
    """`sizes` has a group's figures without their signs, by which its error is bounded."""
    starts = sorted({*frame.index.tolist(), *expected})
    wanted, size = (
        np.array([rows.get(start, Figures()) for start in starts]).reshape(-1, len(Figures._fields))
        for rows in (expected, sizes or expected)
    )
    # Where no time is covered the amount is unknown, not zero.
    wanted[wanted[:, 5] == 0, :2], wanted[wanted[:, 6] == 0, 2:4] = np.nan, np.nan
    length = _seconds(frame["end"]) - frame.index.to_numpy()
    shown = frame[[*AMOUNTS, "substituted_volume_m3"]].assign(
        covered=(frame["coverage"] * length).round(2),
        billed=(frame["billable_coverage"] * length).round(2),
    )
    shown = shown.reindex(starts).fillna(dict.fromkeys(shown.columns[4:], 0.0)).to_numpy(float)
    allowed = _FAST_PATH * np.abs(size) * [1, 1, 1, 1, 1, 0, 0] + _ROUNDING
    agree = (np.abs(shown - wanted) <= allowed) | (np.isnan(shown) & np.isnan(wanted))
    return [
        f"{Figures._fields[column]} at {pd.Timestamp(starts[row], unit='s', tz='UTC')} is "
        f"{shown[row, column]} instead of {wanted[row, column]}"
        for row, column in np.argwhere(~agree)[:5]
    ]


def assert_same(first, second, what):
    if not first.equals(second):
        pd.testing.assert_frame_equal(first, second, check_exact=True, obj=what)


def amounts(frame, start):
    return frame[AMOUNTS].reindex([start]).fillna(0).to_numpy(float)[0]


def assert_adds_up(before, change, after, what):
    error = _ROUNDING * (1 + np.abs(before) + np.abs(after))
    assert (np.abs(before + change - after) <= error).all(), f"{what}: {before} {change} {after}"


def adjustments(data_dir, meter, month):
    """Their sum since the month was closed, in the order and the units of AMOUNTS."""
    with closing(Store(data_dir)) as store:
        rows = adjustments_of(store, meter, month)
    return np.array([sum(row[name] for row in rows) for name in CHANGE_COLUMNS]) / [1, 1e6, 1, 1e6]


def contents(data_dir):
    """Every row of the store."""
    with closing(Store(data_dir)) as store:
        tables = store.column("SELECT name FROM sqlite_master WHERE type = 'table'")
        return {name: list(map(tuple, store.rows(f"SELECT * FROM {name}"))) for name in tables}
