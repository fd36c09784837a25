"""What a recalculation changed, for people and for programs."""

from typing import Any

from gasledger.config.site import Site
from gasledger.service.history.corrections import Correction
from gasledger.service.history.recalculation import Difference

from .output import print_rows, say

_MOST_DAYS_SHOWN = 62


def described(site: Site, difference: Difference) -> dict[str, Any]:
    return {
        "meter": difference.meter,
        "revision": difference.revision,
        "volume_change_m3": difference.volume,
        "energy_change_mj": difference.energy / 1e6,
        "adjusted_months": difference.adjusted_months,
        "gas_days": [
            {
                "start": site.iso_time(day.start),
                "volume_before_m3": day.volume_before,
                "volume_after_m3": day.volume_after,
                "volume_change_m3": day.volume_after - day.volume_before,
                "energy_change_mj": (day.energy_after - day.energy_before) / 1e6,
            }
            for day in difference.days
        ],
    }


def described_correction(site: Site, correction: Correction) -> dict[str, Any]:
    return {
        "recalculation": correction.difference and described(site, correction.difference),
        "recalculation_due": correction.left_due is not None,
    }


def print_difference(site: Site, difference: Difference, *, dry_run: bool = False) -> None:
    meter, days = difference.meter, described(site, difference)["gas_days"]
    if difference.revision is None:
        say(f"No total of '{meter}' changes.")
    else:
        if len(days) <= _MOST_DAYS_SHOWN:
            print_rows(days)
        changes = "would change" if dry_run else "changes"
        say(
            f"Revision {difference.revision} of '{meter}' {changes}"
            f" {len(days)} gas day(s) by {difference.volume:+,.3f} m3 and"
            f" {difference.energy / 1e6:+,.1f} MJ ({difference.energy / 3.6e6:+,.1f} kWh)."
        )
    if difference.adjusted_months:
        say(f"That is an adjustment to the closed {', '.join(difference.adjusted_months)}.")
    if difference.kept_from:
        say(f"Totals before {site.local_time(difference.kept_from)} stay: their samples are gone.")


def print_correction(site: Site, correction: Correction) -> None:
    if correction.difference:
        print_difference(site, correction.difference)
    if correction.left_due:
        say(f"The totals await 'gasledger recalculate': {correction.left_due}.")
