"""APScheduler's jobs at intervals that a step of the wall clock does not upset.

Its own interval trigger lists every turn that a step forward has skipped, and after a step back
it waits until the old time has come again.
"""

import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

_LOOK_EVERY_S = 0.5


class _AfterAPause(BaseTrigger):  # type: ignore[misc]
    def __init__(self, seconds: float) -> None:
        self.pause = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self.pause if previous_fire_time else now


class Schedule:
    def __init__(self) -> None:
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._stopping = threading.Event()
        self._watch = threading.Thread(target=self._wake_after_steps, name="clock", daemon=True)

    def add(self, name: str, seconds: float, job: Callable[[], None]) -> None:
        # A thread for each job: the memory that one frees is then there for its next turn.
        self._scheduler.add_executor(ThreadPoolExecutor(1), name)
        self._scheduler.add_job(job, _AfterAPause(seconds), executor=name, misfire_grace_time=None)

    def start(self) -> None:
        self._scheduler.start()
        self._watch.start()

    def stop(self) -> None:
        self._stopping.set()
        self._watch.join()
        self._scheduler.shutdown()

    def _wake_after_steps(self) -> None:
        while not self._stopping.wait(_LOOK_EVERY_S):
            for job in self._scheduler.get_jobs():
                if job.next_run_time > (moment := datetime.now(UTC)) + job.trigger.pause:
                    job.modify(next_run_time=moment)
