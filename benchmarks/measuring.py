"""Timing functions and whole processes, and making samples to time them on."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import DAY
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.imports.sample_import import bridge_ms
from gasledger.service.recalculation.recalculation import Recalculation
from gasledger.simulator.process import process_inputs
from gasledger.storage.samples.records import new_samples
from support.sites import METER

GASLEDGER = str(Path(sys.executable).with_name("gasledger"))
YEAR_START = 1_735_707_600_000  # the first gas day of 2025 at the example site

# A child inherits its parent's peak memory, so a small process stands between the two.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def process_cost(*command: str | os.PathLike[str]) -> Cost:
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return Cost(*map(float, done.stdout.split()))


def report(what: str, figure: str) -> None:
    print(f"  {what:<58} {figure}", flush=True)


def fill_store(site: Path, days: float, step_s: int = 1, jitter_ms: int = 0) -> int:
    """Noisy samples of the example's meter from YEAR_START on; gives their number."""
    ledger = open_ledger(site, "benchmark")
    spec, bridge = ledger.site.spec(METER), bridge_ms(ledger.site, step_s)
    end, count, chance = YEAR_START + round(days * DAY), 0, np.random.default_rng(1)
    with ledger.store.writing():
        recalculation = Recalculation(ledger.store, METER)
        for first in range(YEAR_START, end, 10 * DAY):
            times = np.arange(first, min(first + 10 * DAY, end), 1000 * step_s)
            times += chance.integers(0, jitter_ms + 1, len(times))
            count += recalculation.add(
                new_samples(times, process_inputs(METER, spec, times / 1000), bridge)
            )
        recalculation.finish("benchmark", "samples")
    ledger.store.close()
    return count
