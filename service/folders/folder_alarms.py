"""One alarm for each file that cannot be taken, and for each folder that cannot be read."""

from collections.abc import Mapping

from gasledger.service.alarm_actions import set_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.events.alarms import open_alarms

KIND = "file-refused"
MOST_NAMED = 20  # files of one folder; the rest share an alarm

Causes = Mapping[str, str | None]  # by subject; None for what is not judged yet, whose alarm stays


def show_refusals(ledger: Ledger, by_folder: Mapping[str, Causes]) -> None:
    """A subject is a folder's name, or that and a file's. All other alarms of the kind end."""
    standing = {
        alarm.subject: alarm.message
        for alarm in open_alarms(ledger.store)
        if alarm.kind == KIND and alarm.active
    }
    wanted: dict[str, str | None] = dict.fromkeys(standing)
    for folder, causes in by_folder.items():
        shown = {s: text for s, cause in causes.items() if (text := cause or standing.get(s))}
        subjects = sorted(shown, key=lambda subject: (subject not in standing, subject))
        wanted |= {subject: shown[subject] for subject in subjects[:MOST_NAMED]}
        others = f"{folder} (more files)"
        if rest := subjects[MOST_NAMED:]:
            wanted[others] = f"{len(rest)} more file(s) are not imported. {shown[rest[0]]}"
        elif None in causes.values() and others in standing:
            wanted[others] = standing[others]
    for subject, message in wanted.items():
        if message != standing.get(subject):
            show_refusal(ledger, subject, message)


def show_refusal(ledger: Ledger, subject: str, message: str | None) -> None:
    set_alarm(ledger, KIND, subject, message, scope="site")
