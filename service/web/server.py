"""The console's server, on a thread and an event loop of its own so that no poll waits for it."""

import asyncio
import errno
import logging
import socket
import ssl
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from gasledger.config.errors import InputError, Option
from gasledger.config.site import Site
from gasledger.config.web import as_address, is_loopback
from gasledger.service.live.runtime import Service

from .app import build_app

MOST_CONNECTIONS = 256
FIRST_REQUEST_WITHIN_S = 30.0
_log = logging.getLogger(__name__)


class _BoundedProtocol(H11Protocol):
    """uvicorn keeps any number of silent connections, and the polls need file handles too."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MOST_CONNECTIONS:
            transport.abort()
        else:
            self.loop.call_later(FIRST_REQUEST_WITHIN_S, self._drop_if_silent)

    def _drop_if_silent(self) -> None:
        if self.cycle is None:
            self.transport.abort()


def check_web(site: Site) -> None:
    """Refuses what the site file alone does not show; loading it has checked the rest."""
    if files := _tls_files(site):
        certificate, key = files
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            # Without a password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(certificate, key, password="")
        except ssl.SSLError:
            raise InputError(
                f"{site.path}: web.tls: {certificate} and {key} are not a PEM certificate and "
                "its key without a passphrase"
            ) from None


@asynccontextmanager
async def serve_console(service: Service, port: int | None) -> AsyncIterator[str]:
    """Gives the console's URL. Port None is the site file's, and 0 any that is free."""
    site = service.ledger.site
    check_web(site)
    web = site.file.web
    certificate, key = _tls_files(site) or (None, None)
    with _listen(web.host, web.port if port is None else port) as listener:
        port = listener.getsockname()[1]
        server = uvicorn.Server(
            uvicorn.Config(
                build_app(service, web.host, port),
                ssl_certfile=certificate,
                ssl_keyfile=key,
                http=_BoundedProtocol,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                timeout_graceful_shutdown=3,
            )
        )
        # Off the main thread, uvicorn leaves the signals alone.
        thread = threading.Thread(
            target=lambda: asyncio.run(server.serve([listener])), name="console", daemon=True
        )
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise InputError(f"the console could not start on {web.host}, port {port}")
                await asyncio.sleep(0.01)
            if not (web.tls or is_loopback(web.host)):
                _log.warning("Without web.tls, passwords cross the network unencrypted")
            yield f"{'https' if web.tls else 'http'}://{_reachable_name(web.host)}:{port}/"
        finally:
            server.should_exit = True
            await asyncio.to_thread(thread.join, 10)


def _tls_files(site: Site) -> tuple[str, str] | None:
    if (tls := site.file.web.tls) is None:
        return None
    certificate, key = (site.folder / p.expanduser() for p in (tls.certificate, tls.key))
    for path in (certificate, key):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{site.path}: web.tls: {path}: {error.strerror}") from None
    return str(certificate), str(key)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} on {host} is in use; choose another for the console with ",
                Option("port"),
                " or web.port",
            ) from None
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"the console cannot listen on {host}, port {port}: {cause}") from None


def _reachable_name(host: str) -> str:
    if (address := as_address(host)) and address.is_unspecified:
        host = "::1" if address.version == 6 else "127.0.0.1"
    return f"[{host}]" if ":" in host else host
