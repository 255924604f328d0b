"""Errors as RFC 9457 problems."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection

from metvigil.formats.errors import InputError, TooLargeError
from metvigil_service.access import AccessDeniedError
from metvigil_service.store.errors import UNAVAILABLE, LimitError, explain

MEDIA_TYPE = "application/problem+json"


class Problem(Exception):
    """Raise it in a route to answer with this status. `extra` adds members to the body."""

    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, **extra: Any
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers
        # A client's text may hold half of a surrogate pair, which JSON in UTF-8 cannot.
        detail = detail.encode(errors="replace").decode()
        title = HTTPStatus(status).phrase
        self.body = {"type": "about:blank", "title": title, "status": status, "detail": detail, **extra}

    def response(self) -> Response:
        return Response(orjson.dumps(self.body), self.status, self.headers, MEDIA_TYPE)


#: The errors that are no fault of the service's code.
EXPECTED: tuple[type[Exception], ...] = (
    Problem,
    AccessDeniedError,
    HTTPException,
    RequestValidationError,
    ClientDisconnect,
    InputError,
    LimitError,
    *UNAVAILABLE,
)


def as_problem(error: Exception) -> Problem:
    """What to tell the client about an error."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, AccessDeniedError):
        return Problem(error.status, str(error), {"WWW-Authenticate": "Bearer"})
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, Problem):  # FastAPI wraps whatever goes wrong as it reads a body
            return error.__cause__
        return Problem(error.status_code, str(error.detail), error.headers)
    if isinstance(error, RequestValidationError):
        return Problem(422, "; ".join(map(_explain, error.errors()[:10])))
    if isinstance(error, ClientDisconnect):
        return Problem(400, "The body was cut short.")
    if isinstance(error, InputError | LimitError):
        return Problem(413 if isinstance(error, TooLargeError) else 422, str(error))
    if isinstance(error, UNAVAILABLE):
        return Problem(503, f"{explain(error)} Send the request again.", {"Retry-After": "2"})
    return Problem(500, "The service failed. Its log has the cause.")


def _explain(mistake: dict[str, Any]) -> str:
    if tuple(mistake["loc"]) == ("body",) and mistake["type"] in ("missing", "model_attributes_type"):
        return "The body must be a JSON object, sent with Content-Type: application/json."
    return f"{'.'.join(map(str, mistake['loc']))}: {mistake['msg'].removeprefix('Value error, ')}"


def answer_with_problems(app: FastAPI) -> None:
    """Make every error of `app` a problem."""

    async def answer(connection: HTTPConnection, error: Exception) -> Response:
        return as_problem(error).response()

    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, answer)
