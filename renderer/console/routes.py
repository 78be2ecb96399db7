"""The console's routes. docs/console.md describes them."""

import json
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Annotated

import bottle
import msgspec

from filters.orientation import Pose
from renderer.config.tables import GainDb
from renderer.console.access import Access
from renderer.console.metrics import CONTENT_TYPE, metrics_text
from renderer.listeners.listener import Listener
from renderer.status.report import Status

_SCRIPTS = ("console.js", "head.js", "capsules.js", "svg.js")
_PAGE = {
    "/": ("index.html", "text/html"),
    "/console.css": ("console.css", "text/css"),
    **{f"/{name}": (name, "text/javascript") for name in _SCRIPTS},
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_Angle = Annotated[float, msgspec.Meta(ge=-720, le=720)]


class _Control(msgspec.Struct, forbid_unknown_fields=True):
    listener: str | None = None
    ypr_deg: tuple[_Angle, _Angle, _Angle] | None = None
    recenter: bool = False
    gain_db: GainDb | None = None
    mute: bool | None = None


def _reply(code: int, body: str | bytes, kind: str = "text/plain") -> bottle.HTTPResponse:
    charset = "; charset=utf-8" if "charset" not in kind and kind.startswith("text/") else ""
    return bottle.HTTPResponse(body, code, _HEADERS | {"Content-Type": kind + charset})


def console_app(
    access: Access, status: Callable[[], Status], listeners: Sequence[Listener]
) -> bottle.Bottle:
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
        return _reply(200, files("renderer.console").joinpath("page", name).read_bytes(), kind)

    def health() -> bottle.HTTPResponse:
        state = status().state
        return _reply(200, "ok\n") if state == "running" else _reply(503, f"{state}\n")

    def report() -> bottle.HTTPResponse:
        return _reply(200, json.dumps(msgspec.to_builtins(status())), "application/json")

    app.get(list(_PAGE), callback=page)
    app.get("/status", callback=report)
    app.get("/metrics", callback=lambda: _reply(200, metrics_text(status()), CONTENT_TYPE))
    app.get("/healthz", callback=health)
    app.post("/control", callback=lambda: _control(request, listeners))
    return app


def _control(request: bottle.BaseRequest, listeners: Sequence[Listener]) -> bottle.HTTPResponse:
    # A form on another site cannot send this type, and a script there must ask first.
    if request.content_type.partition(";")[0].strip() != "application/json":
        return _reply(415, "expected Content-Type: application/json\n")
    try:
        wish = msgspec.json.decode(request.body.read(), type=_Control)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        return _reply(400, f"{error}\n")
    name = listeners[0].name if wish.listener is None else wish.listener
    listener = next((each for each in listeners if each.name.lower() == name.lower()), None)
    if listener is None:
        return _reply(404, f"expected one of {[each.name for each in listeners]}, found {name!r}\n")
    if wish.recenter:
        listener.recenter()
    if wish.ypr_deg:
        listener.look(Pose.from_ypr(*wish.ypr_deg))
    listener.set_level(gain_db=wish.gain_db, muted=wish.mute)
    return _reply(204, "")
