"""Uploads, messages and files that were not taken, and why."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.types import Scope

from metvigil_service.access.grants import grant_of
from metvigil_service.api import schemas
from metvigil_service.api.context import CurrentNetwork, CurrentService, Limit, page_by

router = APIRouter(tags=["devices"])


class Refusal(BaseModel):
    sender: str = Field(examples=["the device at 192.168.1.20"])
    reason: str = Field(description="The latest one.", examples=["The token is unknown."])
    count: int
    last_at: str = Field(examples=["2013-02-12T08:00:00Z"])


@router.get("/v1/refusals", response_model=schemas.Page[Refusal])
async def list_refusals(
    request: Request,
    service: CurrentService,
    network: CurrentNetwork,
    limit: Limit = 1000,
    cursor: str | None = None,
) -> Response:
    """The devices, topics and files of which something was not taken in the last day, newest first.

    A sender with no valid token belongs to no network, and shows only to callers who may see them all.
    """
    unplaced = [None] if grant_of(request.scope).network is None else []
    return page_by(await service.refusals.recent(network.name, *unplaced), limit, cursor)


def device_of(scope: Scope) -> str:
    """The sender of a request, as the list of refusals names it."""
    return f"the device at {(scope.get('client') or ['an unknown address'])[0]}"
