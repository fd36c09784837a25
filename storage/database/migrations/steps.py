"""The registry of formats."""

from pathlib import Path

# Format N is made by format_N.sql. The module named here then converts what the store held.
STEPS = {2: "format_2"}
FORMAT_VERSION = max(STEPS)


def schema_of(version: int) -> str:
    return Path(__file__).with_name(f"format_{version}.sql").read_text("utf-8")


def whole_schema() -> str:
    return "".join(map(schema_of, range(1, FORMAT_VERSION + 1)))
