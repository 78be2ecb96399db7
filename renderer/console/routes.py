"""The console's routes. docs/console.md describes them."""

import json
from collections.abc import Callable
from importlib.resources import files

import bottle
import msgspec

from renderer.console.access import Access
from renderer.console.control import Control, Refused, carry_out
from renderer.console.metrics import CONTENT_TYPE, metrics_text
from renderer.listeners.desk import Desk
from renderer.status.report import Status

_FILES = files("renderer.console").joinpath("page")
_TYPES = {"css": "text/css", "js": "text/javascript"}
_PAGE = {"/": ("index.html", "text/html")} | {
    f"/{file.name}": (file.name, _TYPES[suffix])
    for file in _FILES.iterdir()
    if (suffix := file.name.rpartition(".")[2]) in _TYPES
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _reply(code: int, body: str | bytes, kind: str = "text/plain") -> bottle.HTTPResponse:
    charset = "; charset=utf-8" if "charset" not in kind and kind.startswith("text/") else ""
    return bottle.HTTPResponse(body, code, _HEADERS | {"Content-Type": kind + charset})


def console_app(access: Access, status: Callable[[], Status], desk: Desk) -> bottle.Bottle:
    app, request = bottle.Bottle(), bottle.request
    app.default_error_handler = lambda error: _reply(error.status_code, f"{error.status_line}\n")

    @app.hook("before_request")
    def guard() -> None:
        header = request.environ.get
        if refusal := access.refusal(header("HTTP_HOST", "").lower(), header("HTTP_ORIGIN")):
            raise _reply(403, f"{refusal}\n")
        # The page holds no data, and has to load in order to ask for the token.
        if request.path not in _PAGE and not access.admits(header("HTTP_AUTHORIZATION", "")):
            raise _reply(401, "expected the console's token as 'Authorization: Bearer TOKEN'\n")

    def page() -> bottle.HTTPResponse:
        name, kind = _PAGE[request.path]
        return _reply(200, _FILES.joinpath(name).read_bytes(), kind)

    def health() -> bottle.HTTPResponse:
        state = status().state
        return _reply(200, "ok\n") if state == "running" else _reply(503, f"{state}\n")

    def report() -> bottle.HTTPResponse:
        return _reply(200, json.dumps(msgspec.to_builtins(status())), "application/json")

    app.get(list(_PAGE), callback=page)
    app.get("/status", callback=report)
    app.get("/metrics", callback=lambda: _reply(200, metrics_text(status()), CONTENT_TYPE))
    app.get("/healthz", callback=health)
    app.post("/control", callback=lambda: _control(request, desk))
    return app


def _control(request: bottle.BaseRequest, desk: Desk) -> bottle.HTTPResponse:
    # A form on another site cannot send this type, and a script there must ask first.
    if request.content_type.partition(";")[0].strip() != "application/json":
        return _reply(415, "expected Content-Type: application/json\n")
    try:
        carry_out(msgspec.json.decode(request.body.read(), type=Control), desk)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        return _reply(400, f"{error}\n")
    except Refused as refusal:
        return _reply(refusal.code, f"{refusal}\n")
    return _reply(204, "")
