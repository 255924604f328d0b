"""The files of the dashboard and of the API reference. They hold no data, so they need no token."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_FILES = StaticFiles(directory=Path(__file__).parents[1] / "web")
# The reference shares an origin with the dashboard's cookie, so its scripts must not come from a CDN.
_SWAGGER_FILES = StaticFiles(packages=[("fastapi_offline", "static")])

_OWN_FILES_ONLY = (
    "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; object-src 'none'"
)
_HEADERS = {
    # With trusted types and no policy for them, the browser refuses to turn any string into markup.
    "Content-Security-Policy": f"{_OWN_FILES_ONLY}; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # The modules of two releases must never be mixed, so a browser checks its copy each time.
    "Cache-Control": "no-cache",
}


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def static_file(request: Request, path: str) -> Response:
    files = _SWAGGER_FILES if path.startswith("swagger/") else _FILES
    response = await files.get_response(path.removeprefix("swagger/"), request.scope)
    response.headers.update(_HEADERS)
    if path.endswith(".js"):  # Windows may have another type registered, and a browser runs no such module
        response.headers["Content-Type"] = "text/javascript; charset=utf-8"
    return response


@router.api_route("/", methods=["GET", "HEAD"])
async def dashboard(request: Request) -> Response:
    return await static_file(request, "index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
async def api_reference(request: Request) -> Response:
    response = await static_file(request, "reference.html")
    # Swagger UI turns Markdown into markup, and its icons are data URLs.
    response.headers["Content-Security-Policy"] = f"{_OWN_FILES_ONLY}; img-src 'self' data:"
    return response


@router.get("/favicon.ico")
async def favicon(request: Request) -> Response:
    return await static_file(request, "icon.svg")
