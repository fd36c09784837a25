"""The marks that `gasledger init` puts beside invented values."""

import re
from pathlib import Path

_MARKED = re.compile(rb" *[^ #].*# EXAMPLE\b")


def marked_lines(path: Path) -> list[int]:
    # The mark is ASCII, so without the zero bytes of UTF-16 the encoding does not matter.
    lines = path.read_bytes().replace(b"\0", b"").splitlines()
    return [number for number, line in enumerate(lines, 1) if _MARKED.match(line)]
