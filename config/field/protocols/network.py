"""The keys that protocols with a host and a port share."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from gasledger.config.parsing.base import Mistake

from .interface import LinkSettings

Port = Annotated[int, Field(ge=1, le=65535)]


class NetworkLink(LinkSettings):
    host: str = ""
    port: Port

    @property
    def endpoint(self) -> str:
        return f"{self.host}:{self.port}"

    @model_validator(mode="before")
    @classmethod
    def _check_port(cls, written: Any) -> Any:
        if isinstance(written, dict) and str(written.get("port")).upper().startswith(("/", "COM")):
            raise Mistake(("port",), "'port' is a TCP port; name a serial one with 'serial_port'")
        return written

    @model_validator(mode="after")
    def _check_endpoint(self) -> Self:
        self.check_endpoint()
        return self

    def check_endpoint(self) -> None:
        if not self.host:
            raise Mistake((), f"{self.protocol} needs a 'host'")
        if self.host.count(":") == 1 or any(c.isspace() or c == "/" for c in self.host):
            raise Mistake(("host",), "write only the name or address here; the port goes in 'port'")
