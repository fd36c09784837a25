"""The HTTP application: its routes, its errors, and the console's files."""

import logging
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from gasledger import dashboards
from gasledger.config.errors import InputError
from gasledger.service.live.runtime import Service
from gasledger.storage.database.store import StoreError

from . import access
from .accounts import Accounts
from .guard import READING_METHODS, Guard
from .own_process import OwnProcesses
from .parameters import in_route_terms, refuse_unknown_parameters
from .routes import (
    alarm_routes,
    fleet,
    history,
    meter,
    monitoring,
    printing,
    refit,
    trend,
    uncertainty,
    upload,
)

_CONSOLE = Path(dashboards.__file__).with_name("console")
_GUARDED = (
    monitoring,
    fleet,
    meter,
    uncertainty,
    trend,
    alarm_routes,
    refit,
    upload,
    history,
    printing,
)
_log = logging.getLogger(__name__)


class Problem(BaseModel):
    detail: str
    options: Annotated[list[str], Field(description="Parameters that may put it right.")] = []


class _ConsoleFiles(StaticFiles):
    def file_response(self, full_path: Any, *rest: Any, **named: Any) -> Response:
        response = super().file_response(full_path, *rest, **named)
        # Browsers run a module only under this type, and some systems' tables give another.
        if str(full_path).endswith(".js"):
            response.headers["content-type"] = "text/javascript; charset=utf-8"
        return response


def build_app(service: Service, host: str, port: int) -> FastAPI:
    """`host` and `port` are those that the server listens on."""
    app = FastAPI(
        title="gasledger",
        version=version("gasledger"),
        summary="Live values, history, alarms and the refit loop of one site.",
        docs_url=None,  # those pages load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": Problem, "description": "Refused, with the cause."}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.accounts = Accounts(lambda: service.ledger.site.file.web, host)
    app.state.fleet = fleet.FleetCache(service)
    app.state.processes = OwnProcesses()
    # Browsers share cookies between the ports of a host.
    app.state.cookie = f"gasledger-{port}"
    app.include_router(access.router)
    app.include_router(monitoring.public_router)
    guards = [Depends(access.authorise), Depends(refuse_unknown_parameters)]
    for module in _GUARDED:
        app.include_router(module.router, dependencies=guards)
    app.add_api_route("/", _console_page, methods=list(READING_METHODS), include_in_schema=False)
    app.mount("/console", _ConsoleFiles(directory=_CONSOLE))
    for kind in (InputError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _explain)
    app.add_middleware(Guard, service=service, host=host)
    _describe_security(app.openapi())
    return app


async def _console_page() -> Response:
    return FileResponse(_CONSOLE / "index.html")


async def _explain(request: Request, error: Exception) -> Response:
    status, detail, headers = 400, in_route_terms(error), {}
    options = error.options if isinstance(error, InputError) else []
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
    elif isinstance(error, RequestValidationError):
        # Without the input that FastAPI would echo: it may be a password.
        faults = error.errors()[:5]
        detail = "; ".join(f"{'.'.join(map(str, f['loc']))}: {f['msg']}" for f in faults)
    elif isinstance(error, StoreError):
        status = 503
    elif not isinstance(error, InputError | ClientDisconnect):
        _log.error("%s %r failed", request.method, request.scope["path"], exc_info=error)
        status, detail = 500, "the server failed; its log has the details"
    # The challenge would open the browser's own password box over the console's.
    if status == 401 and "x-requested-with" not in request.headers:
        headers["www-authenticate"] = 'Basic realm="gasledger", charset="UTF-8"'
    body = {"detail": detail.encode(errors="replace").decode()}
    return JSONResponse(body | ({"options": options} if options else {}), status, headers)


def _describe_security(schema: dict[str, Any]) -> None:
    schema["components"]["securitySchemes"] = {"basic": {"type": "http", "scheme": "basic"}}
    schema["security"] = [{"basic": []}]
    for path in ("/api/session", "/healthz"):
        for operation in schema["paths"][path].values():
            operation["security"] = []
