"""Tokens: made, listed and revoked. An admin of one network sees and makes only that network's."""

from fastapi import APIRouter, Request, Response
from pydantic import Field

from metvigil_service.access import grant_of
from metvigil_service.access.tokens import NewToken
from metvigil_service.api import schemas
from metvigil_service.api.context import CurrentNetwork, CurrentService, Limit, page_of
from metvigil_service.api.problems import Problem
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1/tokens", tags=["access"])


class ShownToken(NewToken):
    id: str
    created_at: schemas.Time


class CreatedToken(ShownToken):
    token: str = Field(description="The secret. It is shown only here.")


@router.post("", status_code=201)
async def create_token(
    request: Request, service: CurrentService, network: CurrentNetwork, wanted: NewToken
) -> CreatedToken:
    """Make a token. The first one ends a loopback service's openness, so make an admin token first."""
    if "network" not in wanted.model_fields_set:
        wanted.network = _meant(request, network)
    grant_of(request.scope).require_network(wanted.network)
    token, secret = await service.gate.tokens.create(wanted)
    await service.gate.refresh()
    return CreatedToken(**token.public(), token=secret)


@router.get("", response_model=schemas.Page[ShownToken])
async def list_tokens(
    request: Request,
    service: CurrentService,
    network: CurrentNetwork,
    limit: Limit = 100,
    cursor: str | None = None,
) -> Response:
    """Tokens without their secrets, oldest first."""
    meant = _meant(request, network)
    tokens = [token.public() for token in await service.gate.tokens.all() if meant in (None, token.network)]
    return page_of(tokens, "created_at", limit, cursor)


@router.delete("/{id}", status_code=204)
async def revoke_token(request: Request, service: CurrentService, network: CurrentNetwork, id: str) -> None:
    """Revoke a token, and end the sockets, streams and logins that it holds."""
    token = await service.gate.tokens.get(id)
    if token is None or _meant(request, network) not in (None, token.network):
        raise Problem(404, f"There is no token {id!r}.")
    await service.gate.tokens.revoke(id)
    await service.gate.refresh()


def _meant(request: Request, network: Network) -> str | None:
    """The network that the request names, or else the caller's own. None is all networks."""
    return network.name if "network" in request.query_params else grant_of(request.scope).network
