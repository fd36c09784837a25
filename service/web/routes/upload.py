"""Uploading a file of gas analyses."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field

from gasledger.collector.files.options import (
    Amounts,
    DateOrder,
    DecimalMark,
    ReadOptions,
    RepeatedHour,
    named_values,
    wanted_values,
)
from gasledger.config.errors import InputError
from gasledger.service.calculations.drift import drift_row
from gasledger.service.imports.analysis_import import import_analyses
from gasledger.service.web.access import Actor
from gasledger.service.web.guard import UPLOAD_PATH
from gasledger.service.web.own_process import Processes
from gasledger.service.web.parameters import Current, MeterId, in_route_terms
from gasledger.storage.database.store import StoreError

from .meter import DriftNow

_RAW_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
Short = Annotated[str | None, Query(max_length=200)]

router = APIRouter(tags=["analyses"])


class Imported(BaseModel):
    added: int
    replaced: int
    repeated: Annotated[int, Field(description="Already on record, and the same.")]
    drift: list[DriftNow]
    refit_required: bool
    revision: Annotated[int | None, Field(description="Set if totals on record changed.")]
    volume_change_m3: float | None
    recalculation_due: Annotated[str | None, Field(description="Why totals do not follow yet.")]
    notes: list[str]
    held: Annotated[int, Field(description="Implausible, and not in force until accepted.")] = 0
    entry: int | None = None
    understood: Annotated[list[str], Field(description="How the file was read.")] = []


async def _read_options(
    timezone: Annotated[
        str | None, Query(max_length=200, description="Of times without an offset; the site's.")
    ] = None,
    column: Annotated[list[str] | None, Query(description="NAME=HEADER")] = None,
    unit: Annotated[list[str] | None, Query(description="NAME=UNIT")] = None,
    ignore_column: Annotated[list[str] | None, Query(description="HEADER")] = None,
    encoding: Short = None,
    sheet: Short = None,
    date_order: DateOrder | None = None,
    decimal_mark: DecimalMark | None = None,
    repeated_hour: RepeatedHour | None = None,
    amounts: Amounts | None = None,
    where: Annotated[list[str] | None, Query(description="HEADER=VALUE")] = None,
    standard_conditions: Annotated[
        str | None, Query(max_length=200, description="Of its calorific values, like 25/0degC.")
    ] = None,
    good_quality: Annotated[list[str] | None, Query(description="VALUE")] = None,
) -> ReadOptions:
    return ReadOptions(
        timezone=timezone or None,
        columns=named_values("column", column or []),
        units=named_values("unit", unit or []),
        ignored_columns=tuple(ignore_column or ()),
        encoding=encoding,
        sheet=sheet,
        date_order=date_order,
        decimal_mark=decimal_mark,
        repeated_hour=repeated_hour,
        amounts=amounts,
        where=wanted_values(where or []),
        standard_conditions=standard_conditions,
        good_quality=tuple(good_quality or ()),
    )


@router.post(UPLOAD_PATH, openapi_extra=_RAW_BODY)
async def upload_analyses(
    request: Request,
    meter: MeterId,
    ledger: Current,
    actor: Actor,
    processes: Processes,
    options: Annotated[ReadOptions, Depends(_read_options)],
    filename: Annotated[
        str, Query(max_length=1000, description="Goes on record as the source.")
    ] = "upload",
    reason: str | None = None,
    replace: Annotated[bool, Query(description="Replace analyses of the same times.")] = False,
) -> Imported:
    """The body is the file itself. All of it is imported, or nothing."""
    with TemporaryDirectory(prefix="gasledger-upload-") as folder:
        path = Path(folder, _plain_name(filename))
        with path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        try:
            result = await processes.run(
                import_analyses, ledger, meter, path, options, actor, reason=reason, replace=replace
            )
        except StoreError:
            raise
        except InputError as error:
            parts = error.message.parts
            raise InputError(
                *(p.replace(str(path), path.name) if isinstance(p, str) else p for p in parts)
            ) from None
    difference = result.correction.difference
    revised = difference if difference and difference.revision is not None else None
    return Imported(
        added=result.added,
        replaced=result.replaced,
        repeated=result.repeated,
        drift=[DriftNow(**drift_row(ledger.site, *check)) for check in result.drifts],
        refit_required=result.refit_required,
        revision=revised.revision if revised else None,
        volume_change_m3=revised.volume if revised else None,
        recalculation_due=result.correction.left_due,
        notes=[in_route_terms(note) for note in result.notes],
        held=result.held,
        entry=result.correction.entry,
        understood=result.understood,
    )


def _plain_name(filename: str) -> str:
    """The name without its folders, short enough for any file system."""
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", filename)[-1]))
    return name.encode()[-200:].decode(errors="ignore").strip(". ") or "upload"
