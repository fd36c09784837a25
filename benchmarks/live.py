"""A fleet polled each second, calculated and stored, against a bare pymodbus loop.

python -m benchmarks.live [--meters N] [--seconds S] [--influxdb]
"""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from gasledger.storage.database.store import Store, has_store
from gasledger.storage.influx.status import lag_seconds
from support.command import process, wait_until
from support.influx.server import InfluxServer
from support.station import stored_samples

from .fleet import fleet_site
from .measuring import report

_PEER_SECONDS = 40


@contextmanager
def _helper(role: str, site: Path) -> Iterator[psutil.Popen]:
    command = [sys.executable, "-m", "benchmarks.fleet", role, site]
    with psutil.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]) as started:
        try:
            assert started.stdout.readline() == b"ready\n"
            yield started
        finally:
            started.kill()


def _cpu_seconds(*processes: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def _peer_load(site: Path) -> float:
    with _helper("poll", site) as peer:
        time.sleep(3)
        before = _cpu_seconds(peer)
        time.sleep(_PEER_SECONDS)
        assert peer.poll() is None
        return (_cpu_seconds(peer) - before) / _PEER_SECONDS


def _has_samples(folder: Path) -> bool:
    return has_store(folder) and any(
        Store(folder).row(f"SELECT 1 FROM {table} LIMIT 1") for table in ("journal", "chunks")
    )


def measure(folder: Path, meters: int = 2000, seconds: int = 300, influxdb: bool = False) -> None:
    with ExitStack() as stack:
        influx = stack.enter_context(InfluxServer(folder / "influx")) if influxdb else None
        site, data = fleet_site(folder, meters, influx and influx.url), folder / "data"
        simulator = stack.enter_context(_helper("simulate", site))
        peer = _peer_load(site)
        began = time.monotonic()
        with process("run", site, "--port", 0, stderr=subprocess.DEVNULL) as service:
            wait_until(lambda: _has_samples(data), 300)
            first_samples = time.monotonic() - began
            main, store = psutil.Process(service.pid), Store(data)
            ours = [main, *main.children()]
            others = [simulator, *([psutil.Process(influx.process.pid)] if influx else [])]
            cpu, memory, lags = [], [], []
            for tenth in range(11):
                cpu.append([time.monotonic(), *map(_cpu_seconds, ours + others)])
                memory.append(sum(each.memory_info().rss for each in ours) / 1e6)
                lags.append(lag_seconds(store) if influx else 0)
                if tenth == 5:
                    simulator.send_signal(signal.SIGUSR1)
                time.sleep(seconds / 10 * (tenth < 10))

    polls, late = store.rows(
        "SELECT sum(polls), sum(late_polls) FROM link_health"
        " WHERE time = (SELECT max(time) FROM link_health)"
    )[0]
    stored = store.value("SELECT sum(count) FROM chunks")
    watched = [stored_samples(store, f"m{n}") for n in range(0, meters, max(1, meters // 200))]
    steps = np.concatenate([np.diff(samples["time"]) for samples in watched])
    without_flow = sum(int(np.isnan(samples["flow"]).sum()) for samples in watched)
    refits = store.value("SELECT count(*) FROM alarms WHERE kind = 'refit-required'")
    used = np.array(cpu[-1]) - cpu[0]
    loads = used[1:] / used[0]
    load = loads[: len(ours)].sum()

    print(f"  {meters:,} meters for {seconds} s, {'with' if influx else 'without'} InfluxDB")
    report("first samples stored after", f"{first_samples:.1f} s")
    report("polls on time", f"{100 * (1 - late / polls):.3f} % ({late:,} of {polls:,} late)")
    report("samples stored", f"{stored:,}; of 200 meters' samples {without_flow} have no flow")
    report(f"longest step between samples, through {refits} refits", f"{steps.max()} ms")
    report("CPU a poll: bare pymodbus loop", f"{1e6 * peer / meters:.0f} us")
    report(
        "CPU a poll: gasledger", f"{1e6 * load / meters:.0f} us, {load / peer:.2f} times as much"
    )
    report("cores: polling, bookkeeper; simulator, InfluxDB", " ".join(f"{x:.2f}" for x in loads))
    report("memory at each tenth of the run, MB", " ".join(f"{m:.0f}" for m in memory))
    if influx:
        report("InfluxDB's lag at each tenth, s", " ".join(f"{lag:.0f}" for lag in lags))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--meters", type=int, default=2000)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--influxdb", action="store_true")
    with TemporaryDirectory(prefix="gasledger-bench-") as scratch:
        measure(Path(scratch), **vars(parser.parse_args()))
