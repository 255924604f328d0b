"""Notes on alarms."""

from typing import Any

from fastapi import APIRouter, Response

from metvigil.monitor.times import iso
from metvigil_service.api import schemas
from metvigil_service.api.context import Author, CurrentNetwork, Limit, json_response, not_found, page_by
from metvigil_service.store.notes import Note
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1/alarms/{id}/notes", tags=["actions"])


@router.post("", status_code=201, response_model=schemas.Note)
async def add_note(network: CurrentNetwork, author: Author, id: str, body: schemas.NewNote) -> Response:
    """Write down what was found or done. A closed alarm takes notes too."""
    await _require_alarm(network, id)
    return json_response(_as_json(await network.notes.add(id, body.text, author)), 201)


@router.get("", response_model=schemas.Page[schemas.Note])
async def list_notes(
    network: CurrentNetwork, id: str, limit: Limit = 1000, cursor: str | None = None
) -> Response:
    """An alarm's notes, oldest first."""
    await _require_alarm(network, id)
    notes = enumerate(await network.notes.of(id))
    return page_by({f"{number:06}": _as_json(note) for number, note in notes}, limit, cursor)


async def _require_alarm(network: Network, alarm_id: str) -> None:
    if await network.alarms.get(alarm_id) is None:
        raise not_found(network, "alarm", alarm_id)


def _as_json(note: Note) -> dict[str, Any]:
    return {"text": note.text, "created_by": note.created_by, "created_at": iso(note.created_at)}
