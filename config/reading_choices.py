"""The choices that a user has about a file, on the command line and in the site file alike."""

from typing import Literal

FileKind = Literal["samples", "records", "analyses"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
RepeatedHour = Literal["first", "second", "in-order"]
Amounts = Literal["percent", "fraction"]
PressureKind = Literal["absolute", "gauge"]
StampedAt = Literal["end", "start"]
