"""`gasledger password`."""

import sys

import click

from gasledger.config.passwords import LONGEST, hash_password


@click.command()
def password() -> None:
    """Make the hash of a console user's password, for web.users in the site file.

    The password is asked for twice, or read as one line from a pipe.
    """
    if sys.stdin.isatty():
        typed = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        typed = sys.stdin.readline(LONGEST + 3).rstrip("\r\n")
    click.echo(hash_password(typed))
