"""Commands that list what is on record: their store, and their formats."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, cast

import click

from gasledger.config.errors import InputError
from gasledger.config.site import load_site
from gasledger.storage.database.store import Store, has_store
from gasledger.storage.reading.export import WRITERS, whole_file, with_text_times

from .options import FILE, Command, json_option
from .output import note, print_table

if TYPE_CHECKING:
    import pandas as pd

    from gasledger.storage.reading.frames import Frames

_BINARY = ("xlsx", "parquet")


@dataclass(frozen=True)
class Listing:
    format: str
    path: Path | None

    def write(self, frames: Iterable["pd.DataFrame"], shown: Sequence[str] | None = None) -> None:
        """A table on the terminal has only the `shown` columns; every other format has all."""
        if self.path:
            with whole_file(self.path) as file:
                WRITERS[self.format](frames, file)
        elif self.format != "table":
            WRITERS[self.format](frames, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            for frame in frames:
                text = with_text_times(frame[list(shown or frame.columns)])
                print_table(list(text.columns), text.itertuples(index=False))


def listing_options(command: Command) -> Command:
    """Gives the command `listing`."""

    @click.option(
        "--format",
        "chosen",
        type=click.Choice(["table", *WRITERS]),
        help="[default: a table, or what the ending of --out says]",
    )
    @json_option
    @click.option("--out", "--output", "-o", "path", type=FILE, help="Write to this file.")
    @wraps(command)
    def with_listing(chosen: str | None, as_json: bool, path: Path | None, **given: Any) -> Any:
        if as_json and chosen not in (None, "json"):
            raise InputError(f"--json and --format {chosen} contradict each other")
        chosen = chosen or ("json" if as_json else path.suffix[1:].lower() if path else "table")
        if path and chosen not in WRITERS:
            raise InputError(f"{path}: end the name in one of {', '.join(WRITERS)}")
        if chosen in _BINARY and not path:
            raise InputError(f"{chosen} is not for the terminal; add --out FILE")
        return command(listing=Listing(chosen, path), **given)

    return cast(Command, with_listing)


@contextmanager
def on_record(site_path: Path) -> Iterator["Frames"]:
    """Looking at a site that has never run leaves nothing behind."""
    from gasledger.storage.reading.frames import Frames
    from gasledger.storage.timeline.meter_records import store_of

    site = load_site(site_path)
    if has_store(site.data_dir):
        yield Frames(site, store_of(site))
        return
    note(f"{site.data_dir} holds no store yet.")
    with TemporaryDirectory() as empty:
        yield Frames(site, Store(Path(empty)))


def rows_frame(
    frames: "Frames", rows: Sequence[Mapping[str, Any]], names: Iterable[str]
) -> list["pd.DataFrame"]:
    return [frames.frame({name: [row[name] for row in rows] for name in names})]
