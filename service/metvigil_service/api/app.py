"""The web application: its routes, and what every request passes on its way to them."""

from importlib.metadata import version
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI, Request
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from metvigil_service.access.guard import Guard
from metvigil_service.api import (
    actions,
    alarms,
    dashboard,
    devices,
    exports,
    history,
    networks,
    notes,
    observations,
    phase_one,
    probes,
    references,
    refusals,
    report,
    schemas,
    scrape,
    session,
    silences,
    spans,
    stations,
    subscriptions,
    tokens,
)
from metvigil_service.api.context import too_large
from metvigil_service.api.problems import EXPECTED, MEDIA_TYPE, answer_with_problems, as_problem
from metvigil_service.service import Service

#: Tried in order. The last is the one whose `/v1/stations/{id}` matches any longer path.
ROUTERS = [
    observations.router,
    references.router,
    devices.router,
    refusals.router,
    alarms.router,
    actions.router,
    phase_one.router,
    notes.router,
    spans.router,
    networks.router,
    silences.router,
    subscriptions.router,
    tokens.router,
    session.router,
    scrape.router,
    probes.router,
    dashboard.router,
    report.router,
    exports.router,
    history.router,
    stations.router,
]

_PROBLEM: dict[str, Any] = {
    "description": "A problem. 503 comes with Retry-After and means that the request may be sent again.",
    "content": {MEDIA_TYPE: {"schema": schemas.ProblemDetails.model_json_schema()}},
}


class _App(FastAPI):
    #: The busiest route with its own middleware. FastAPI's would be a good part of a small request's time.
    uploads: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not observations.is_upload(scope):
            return await super().__call__(scope, receive, send)
        scope["app"] = self
        return await self.uploads(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        """Add what `Guard` asks for, which no route declares. An open service asks for nothing."""
        document = super().openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}, {}]
        return document


def create_app(service: Service) -> FastAPI:
    app = _App(
        title="metvigil",
        summary="Is this sensor broken, or is the weather unusual?",
        version=version("metvigil"),
        docs_url=None,
        redoc_url=None,
        responses={"default": _PROBLEM},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    answer_with_problems(app)
    for router in ROUTERS:
        app.include_router(router)
    # The last one added sees a request first.
    app.add_middleware(_KeepStationIds)
    app.add_middleware(_LimitBodies, limit=service.settings.max_body_bytes)
    app.add_middleware(Guard, gate=service.gate, refusals=service.refusals)
    guarded = Guard(_LimitBodies(_upload, service.settings.max_body_bytes), service.gate, service.refusals)
    app.uploads = ServerErrorMiddleware(guarded, app.exception_handlers[Exception])
    return app


async def _upload(scope: Scope, receive: Receive, send: Send) -> None:
    try:
        response = await observations.send_observations(Request(scope, receive))
    except EXPECTED as error:
        response = as_problem(error).response()
    await response(scope, receive, send)


class _KeepStationIds:
    """Routes a station's path as it was sent, so that the id `a%2Fcharts` is not taken for a's charts."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/v1/stations/"):
            scope["path"] = quote(scope["raw_path"], safe="/%")
        await self._app(scope, receive, send)


class _LimitBodies:
    """Refuses a body as soon as its length or its first bytes show that it is too large."""

    def __init__(self, app: ASGIApp, limit: int) -> None:
        self._app = app
        self._limit = limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if int(dict(scope["headers"]).get(b"content-length", 0)) > self._limit:
            return await too_large(self._limit).response()(scope, receive, send)
        room = self._limit

        async def receive_within_limit() -> Message:
            nonlocal room
            message = await receive()
            room -= len(message.get("body", b""))
            if room < 0:
                raise too_large(self._limit)
            return message

        return await self._app(scope, receive_within_limit, send)
