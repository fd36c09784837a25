"""Roles: reading takes a viewer, and every other method an operator."""

import base64
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from gasledger.config.web import Role

from .accounts import Accounts, Visitor
from .guard import READING_METHODS
from .parameters import Body, Current

router = APIRouter(tags=["session"])


class SignIn(Body):
    name: str
    password: Annotated[str, Field(description="Not needed where the site has no users.")] = ""


class Session(BaseModel):
    name: str | None
    role: Annotated[Role | None, Field(description="Null for a stranger, who may see nothing.")]
    needs_password: bool


async def visitor(request: Request) -> Visitor | None:
    accounts = _accounts(request)
    if header := request.headers.get("authorization"):
        return await accounts.verify(*_basic_credentials(header), _address(request))
    token = request.cookies.get(request.app.state.cookie, "")
    return accounts.resume_session(token) or accounts.anonymous()


async def authorise(request: Request, who: Annotated[Visitor | None, Depends(visitor)]) -> Visitor:
    """Guards whole routers, so that a new route cannot forget its role."""
    if who is None:
        raise HTTPException(401, "sign in first")
    if request.method not in READING_METHODS:
        if who.name is None:
            raise HTTPException(401, "give your name first; it goes on record with what you do")
        if who.role != "operator":
            raise HTTPException(403, f"{who.name} is a viewer; this takes an operator")
    return who


Asker = Annotated[Visitor, Depends(authorise)]


async def _actor(who: Asker) -> str:
    assert who.name is not None
    return who.name


Actor = Annotated[str, Depends(_actor)]


@router.get("/api/session")
async def who_am_i(request: Request, who: Annotated[Visitor | None, Depends(visitor)]) -> Session:
    return _session(request, who)


@router.post("/api/session")
async def sign_in(given: SignIn, request: Request, response: Response, ledger: Current) -> Session:
    """Sets the cookie that the console works with."""
    accounts, cookie = _accounts(request), request.app.state.cookie
    who = await accounts.verify(given.name, given.password, _address(request))
    assert who.name is not None
    accounts.close_session(request.cookies.get(cookie, ""))
    token = accounts.open_session(who.name, ledger.site.file.web)
    # Behind a proxy that ends TLS, only the browser knows the scheme.
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(cookie, token, httponly=True, samesite="strict", secure=secure)
    return _session(request, who)


@router.delete("/api/session")
async def sign_out(request: Request, response: Response) -> Session:
    accounts, cookie = _accounts(request), request.app.state.cookie
    accounts.close_session(request.cookies.get(cookie, ""))
    response.delete_cookie(cookie)
    return _session(request, accounts.anonymous())


def _session(request: Request, who: Visitor | None) -> Session:
    name, role = who or (None, None)
    return Session(name=name, role=role, needs_password=_accounts(request).needs_password)


def _basic_credentials(header: str) -> tuple[str, str]:
    """FastAPI's own reader takes ASCII only, and operators' names are often Cyrillic."""
    scheme, _, encoded = header.partition(" ")
    try:
        name, colon, password = base64.b64decode(encoded, validate=True).decode().partition(":")
    except ValueError:
        colon = ""
    if scheme.lower() != "basic" or not colon:
        raise HTTPException(401, "send a name and password by HTTP Basic authentication, in UTF-8")
    return name, password


def _accounts(request: Request) -> Accounts:
    accounts: Accounts = request.app.state.accounts
    return accounts


def _address(request: Request) -> str:
    return request.client.host if request.client else ""
