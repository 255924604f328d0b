"""The dashboard's login. It trades a token for a cookie, which scripts cannot read and no URL shows."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from metvigil_service.access import AccessDeniedError, Grant
from metvigil_service.access.grants import Scope
from metvigil_service.access.guard import identify
from metvigil_service.access.rules import SESSION_COOKIE, is_cross_origin, session_in
from metvigil_service.access.tokens import SESSION_LIFETIME, digest_of
from metvigil_service.api.context import CurrentService

router = APIRouter(prefix="/v1/session", tags=["access"])


class Login(BaseModel):
    token: str = Field(max_length=1024)


class Session(BaseModel):
    open: bool = Field(description="Whether the service needs no token.")
    scope: Scope | None = Field(default=None, description="Null for a caller who is not logged in.")
    network: str | None = None
    name: str | None = None


@router.get("")
async def get_session(request: Request, service: CurrentService) -> Session:
    """Who the caller is."""
    try:
        return _session(await identify(service.gate, request.scope), service.gate.is_open)
    except AccessDeniedError:
        return Session(open=False)


@router.post("")
async def log_in(request: Request, response: Response, service: CurrentService, login: Login) -> Session:
    """Set a cookie that stands for a read or admin token, for as long as that token lasts, up to 30 days."""
    if is_cross_origin(dict(request.scope["headers"])):
        raise AccessDeniedError("Only the dashboard itself may log in.")
    digest = digest_of(login.token.strip())
    grant = await service.gate.grant(digest)
    grant.require_scope("read")
    response.set_cookie(
        SESSION_COOKIE,
        await service.gate.tokens.start_session(digest),
        max_age=int(SESSION_LIFETIME.total_seconds()),
        secure=request.url.scheme == "https",
        httponly=True,
        samesite="strict",
    )
    return _session(grant, is_open=False)


@router.delete("", status_code=204)
async def log_out(request: Request, response: Response, service: CurrentService) -> None:
    """End the login, and the streams that it holds."""
    if session := session_in(dict(request.scope["headers"])):
        await service.gate.tokens.end_session(session)
        await service.gate.refresh()
        response.delete_cookie(SESSION_COOKIE)


def _session(grant: Grant, is_open: bool) -> Session:
    return Session(open=is_open, scope=grant.scope, network=grant.network, name=grant.name)
