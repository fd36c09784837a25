"""The command that writes a first site file."""

import os
import shlex
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import click

from gasledger.cli.options import FILE, json_option
from gasledger.cli.output import print_json, say
from gasledger.config.errors import InputError
from gasledger.config.example_marks import marked_lines
from gasledger.config.site import load_site
from gasledger.storage.database.store import has_store

# Each file in this folder is an example, under its name without the ending.
_EXAMPLES = {
    path.stem: path for path in Path(str(files("gasledger.config"))).glob("examples/init/*.yaml")
}


@click.command()
@click.argument("folder", metavar="DIR", type=FILE)
@click.option(
    "--example",
    type=click.Choice(sorted(_EXAMPLES)),
    default="orifice",
    show_default=True,
    help="The kind of meter to start from.",
)
@json_option
def init(folder: Path, example: str, as_json: bool) -> None:
    """Write a commented DIR/site.yaml, whose example values you then replace with your own.

    DIR is made if need be. An existing site file is never overwritten.
    """
    path, content = folder / "site.yaml", _EXAMPLES[example].read_bytes()
    site = replace(load_site(_EXAMPLES[example]), path=path)
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; edit it, or name another folder")
    # The first import or run would put the example's settings into that store.
    if has_store(site.data_dir):
        raise InputError(
            f"{site.data_dir} holds a store already, which the new site file would share; "
            "name another folder"
        )
    _write_new(path, content)

    marked, meters = marked_lines(path), list(site.file.meters)
    if as_json:
        print_json(
            {"path": str(path), "example": example, "meters": meters, "example_lines": marked}
        )
        return
    typed = shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
    say(f"Wrote {path}, with the example meters {', '.join(meters)}. Next:")
    say(f"1. Edit it. The {len(marked)} lines marked EXAMPLE hold invented values, and one that")
    say("   you forget to replace gives wrong volumes.")
    say(f"2. Validate it: gasledger check {typed}")
    say("3. Import samples (gasledger import samples --help), or add your devices to the")
    say(f"   file and poll them: gasledger run {typed}")


def _write_new(path: Path, content: bytes) -> None:
    """Writes the file and makes its folders, or leaves nothing behind."""
    with ExitStack() as undo:
        try:
            for folder in reversed(path.parents):
                if not os.path.lexists(folder):
                    folder.mkdir()
                    undo.callback(_remove_if_empty, folder)
                elif not folder.is_dir():
                    raise InputError(f"{folder} is not a folder; name a folder for the site file")
            # "x" also spares a file that has appeared since the check.
            with path.open("xb") as file:
                undo.callback(path.unlink)
                file.write(content)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
