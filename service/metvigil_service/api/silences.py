"""Timed silences."""

import time

from fastapi import APIRouter, Response

from metvigil_service.api import schemas
from metvigil_service.api.context import CurrentNetwork, Limit, not_found, page_of
from metvigil_service.delivery.register import Register
from metvigil_service.delivery.silences import NewSilence, Silence

router = APIRouter(prefix="/v1/silences", tags=["actions"])


@router.post("", status_code=201)
async def add_silence(network: CurrentNetwork, wanted: NewSilence) -> Silence:
    """Hold back notifications for a while. Alarms are still listed and streamed."""
    return await Register(network).add_silence(wanted)


@router.get("", response_model=schemas.Page[Silence])
async def list_silences(network: CurrentNetwork, limit: Limit = 100, cursor: str | None = None) -> Response:
    """The silences that have not ended, by their start."""
    now = time.time()
    silences = [
        each.model_dump(mode="json") for each in await Register(network).silences() if not each.is_over(now)
    ]
    return page_of(silences, "starts_at", limit, cursor)


@router.delete("/{id}", status_code=204)
async def end_silence(network: CurrentNetwork, id: str) -> None:
    """End it now. The alarms that it held back, if still open, are then announced."""
    if not await Register(network).remove_silence(id):
        raise not_found(network, "silence", id)
