"""What a user should hear of imported readings, once they are calculated."""

from gasledger.compute.flags import Flag, flag_names
from gasledger.service.history.input_repairs import SUSPECT
from gasledger.service.history.setting_corrections import keys_unlike_the_file
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.work_units import DayCounts
from gasledger.storage.totals.substitutes import substitutes_in_force

from .intake import Intake

_ADVICE = {
    **dict.fromkeys(SUSPECT, "check the units, and repair wrong readings with 'gasledger edit'"),
    Flag.INPUT_FROZEN: "their volume is booked, from a value that may be dead",
    Flag.INPUT_UNCERTAIN: "the file doubts their quality, and their volume is booked",
    Flag.VOLUME_UNLIKE_MEANS: "the flow computer's volume is below 70 % or above 110 % of what "
    "the means and the flow time give. It is booked unless the meter cannot pass so much; "
    "check the units and the interval",
}


def flagged(counts: DayCounts, wanted: Flag, unless: int = 0) -> int:
    return sum(n for flags, n in counts.flagged.items() if flags & wanted and not flags & unless)


def notes_on_readings(
    ledger: Ledger, intake: Intake, counts: DayCounts, are_records: bool
) -> list[str]:
    meter, start, end = intake.meter, intake.start, intake.end + (not are_records)
    what = "minute(s) of the records" if are_records else "sample(s)"
    notes = [
        f"{count:,} {what} are flagged {flag_names(flag)[0]}; {advice}."
        for flag, advice in _ADVICE.items()
        if (count := flagged(counts, flag))
    ]
    for part in substitutes_in_force(ledger.store, meter, start, end):
        if part.content["method"] == "device" and counts.displaced:
            notes.append(
                f"Entry {part.entry} accepts the flow computer's figure for some of this time. "
                "Where neither these rows nor its archive have one, that entry now bills nothing."
            )
        elif part.content["method"] != "estimate" and counts.added:
            notes.append(f"Entry {part.entry} still sets the billable volume of some of this time.")
    if keys := keys_unlike_the_file(ledger, meter, start, end):
        notes.append(
            f"At these times '{meter}' had other settings than the site file has now "
            f"({', '.join(keys)}), and those were used. If today's are right for them, the totals "
            "are wrong until you run 'gasledger edit --setting' or "
            f"'gasledger recalculate --apply-settings' from {ledger.site.local_time(start)}."
        )
    return notes
