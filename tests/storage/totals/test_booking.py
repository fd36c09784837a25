"""Samples as the live pipeline hands them over: through the journal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasledger.collector.readings import Reading
from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, HOUR
from gasledger.compute.volumes.totals import same_totals
from gasledger.config.field.quality import Quality
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.jobs.bookkeeper import Bookkeeper
from gasledger.service.live.pipeline import Pipeline
from gasledger.service.verification.verify import faults
from gasledger.storage.samples.chunks import make_chunks, open_chunk
from gasledger.storage.samples.journal import seal_chunks
from gasledger.storage.samples.records import SAMPLE
from gasledger.storage.totals.booking import book_journal
from gasledger.storage.totals.books import stored_totals
from support.command import run_json
from support.sites import CERTIFIED, METER, alarm_states, volumes, write_site
from support.station import stored_samples

MIDNIGHT = 20_514 * DAY  # 2026-03-02, UTC
GOOD, SILENT = Quality.GOOD, Quality.NO_REPLY


def reading(time, dp=25e3, counter=None):
    quality = GOOD if dp == dp else SILENT
    extra = (np.nan, Quality.ABSENT) if counter is None else (counter, GOOD)
    values = (dp, 7e5, 283.15, np.nan, np.nan, np.nan, extra[0])
    return Reading(METER, time, values, (quality, GOOD, GOOD, *[Quality.ABSENT] * 3, extra[1]))


def feed(ledger, *batches):
    pipeline = Pipeline(ledger)
    for batch in batches:
        for one in batch:
            pipeline.submit(one)
        pipeline.tick()
    return pipeline


STEPS = st.tuples(
    st.sampled_from([1000, 1000, 999, 4000, 5001, 70_000, HOUR, 7 * HOUR]),
    st.sampled_from([25e3, 9e3, 0.0, np.nan]),
    st.sampled_from([0, 0, 0, 1, 2]),  # no cut, a booking, or a booking and a sealing
    st.booleans(),  # the counter shows a momentary zero
)


@settings(max_examples=40)
@given(st.lists(STEPS, min_size=2, max_size=30))
def test_totals_do_not_depend_on_how_samples_are_cut_into_batches(tmp_path_factory, steps):
    times = MIDNIGHT - 20_000 + np.cumsum([step[0] for step in steps])
    readings = [
        reading(time, dp, 0 if zero else 1e5 + (time - MIDNIGHT) // 1000)
        for time, (_, dp, _, zero) in zip(times.tolist(), steps, strict=True)
    ]
    whole, cut = (open_ledger(write_site(tmp_path_factory.mktemp("s")), "test") for _ in range(2))
    feed(whole, readings)
    pipeline = Pipeline(cut)
    for one, (_, _, pause, _) in zip(readings, steps, strict=True):
        pipeline.submit(one)
        if pause:
            pipeline.tick()
            book_journal(cut.store)
        if pause == 2:
            seal_chunks(cut.store, FOREVER)
    pipeline.tick()
    for ledger in (whole, cut):
        book_journal(ledger.store)
    for period in ("minute", "hour", "gas-day"):
        assert same_totals(
            *(stored_totals(x.store, period, METER, BEGINNING, FOREVER) for x in (whole, cut))
        )
    assert list(faults(cut.store)) == []
    whole.store.close(), cut.store.close()


def test_a_stall_across_the_end_of_an_hour_closes_each_hour_once(site):
    ledger = open_ledger(site, "test")
    before = [reading(MIDNIGHT + 1000 * s) for s in range(3590)]
    after = [reading(MIDNIGHT + 1000 * s) for s in range(3630, 7201)]
    for batch in (before, after):
        feed(ledger, batch)
        book_journal(ledger.store)
    hours = volumes(site, "hour")
    assert [round(hour["coverage"] * 3600) for hour in hours] == [3589, 3570]
    assert [hour["volume_m3"] + hour["estimated_volume_m3"] for hour in hours] == pytest.approx(
        [4000] * 2, CERTIFIED
    )


def test_a_clock_that_steps_back_books_no_second_twice(site):
    ledger = open_ledger(site, "test")
    bookkeeper = Bookkeeper(ledger.site)
    for first, last, dp in ((0, 3700, 25e3), (3500, 7200, 6139.4)):
        feed(ledger, [reading(MIDNIGHT + 1000 * s, dp) for s in range(first, last + 1)])
        bookkeeper.book()
    hours = volumes(site, "hour")
    expected = [4000, 2000 + 2000 * 100.5 / 3600]
    assert [hour["volume_m3"] for hour in hours] == pytest.approx(expected, CERTIFIED)
    assert [hour["coverage"] for hour in hours] == [1, 1]
    assert alarm_states(site, "clock-step") == ["unacknowledged"]


def test_after_a_clock_was_far_ahead_the_true_times_are_booked_again(site):
    ledger = open_ledger(site, "test")
    ahead = [reading(MIDNIGHT + 30 * DAY + 1000 * s) for s in range(5)]
    for batch in (ahead, [reading(MIDNIGHT + 1000 * s) for s in range(3601)]):
        feed(ledger, batch)
        book_journal(ledger.store)
    assert volumes(site, "hour")[0]["volume_m3"] == pytest.approx(4000, CERTIFIED)
    assert list(faults(ledger.store)) == []


def test_samples_can_be_read_before_they_are_booked(site):
    feed(open_ledger(site, "test"), [reading(MIDNIGHT), reading(MIDNIGHT + 1000, np.nan)])
    flows = [row["standard_flow_m3_h"] for row in run_json("samples", site, "--meter", METER)]
    assert flows == [pytest.approx(4000, CERTIFIED), None]


def test_sealing_shrinks_samples_and_changes_no_bit(site):
    ledger = open_ledger(site, "test")
    noise = np.random.default_rng(1).normal(15e3, 50, 4000)
    feed(ledger, [reading(MIDNIGHT + 1000 * s, dp) for s, dp in enumerate(noise)])
    book_journal(ledger.store)
    before = stored_samples(ledger.store, METER).tobytes()
    seal_chunks(ledger.store, MIDNIGHT)
    assert stored_samples(ledger.store, METER).tobytes() == before
    assert ledger.store.value("SELECT sum(length(data)) FROM chunks") < 12 * len(noise)


@given(st.integers(1, 50), st.randoms())
def test_any_samples_come_out_of_a_sealed_chunk_as_they_went_in(count, chance):
    samples = np.frombuffer(bytearray(chance.randbytes(count * SAMPLE.itemsize)), SAMPLE)
    samples["time"] = sorted(chance.sample(range(DAY), count))
    (chunk,) = make_chunks(samples, sealed=True)
    assert open_chunk(chunk).tobytes() == samples.tobytes()
