"""The web app and its server. Every route is a GET."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from urllib.parse import urlsplit

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from pydantic import TypeAdapter

from mg_tools.dashboard.address import is_loopback
from mg_tools.dashboard.board import Board
from mg_tools.dashboard.view import DIRECTIONS, View
from mg_tools.report.page import render_page
from mg_tools.wording import amount, number

PACKAGE = "mg_tools.dashboard"
CLOSING_SECONDS = 2
HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'",
}


class _Latest:
    """Keeps the last rendering, so that many browsers cost little more than one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._key: object = object()
        self._html = ""

    def get(self, key: object, render: Callable[[], str]) -> str:
        with self._lock:
            if key != self._key:
                self._html, self._key = render(), key
            return self._html


def make_app(board: Board, loopback: bool) -> FastAPI:
    guards = [Depends(_refuse_foreign_host)] if loopback else []
    app = FastAPI(openapi_url=None, dependencies=guards)
    statuses, drawings, as_json = _Latest(), _Latest(), TypeAdapter(View)
    shell = render_page("dashboard.html", PACKAGE)
    script = (files(PACKAGE) / "templates" / "dashboard.js").read_text(encoding="utf-8")

    @app.get("/")
    def page() -> Response:
        return _answer(shell)

    @app.get("/dashboard.js")
    def javascript() -> Response:
        return _answer(script, "text/javascript")

    @app.get("/status")
    def status() -> Response:
        view = board.view()
        return _answer(statuses.get(view, lambda: _render("status.html", view=view)))

    @app.get("/charts")
    def charts() -> Response:
        edition = board.edition()
        return _answer(drawings.get(edition, lambda: _render("charts.html", drawn=board.figures())))

    @app.get("/status.json")
    def status_json() -> Response:
        return _answer(as_json.dump_json(board.view()), "application/json")

    return app


@contextmanager
def serving(board: Board, bound: socket.socket) -> Iterator[None]:
    """Serves the page from a thread, which no open connection can keep alive."""
    app = make_app(board, is_loopback(bound.getsockname()[0]))
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off", ws="none"))
    bound.listen()
    thread = threading.Thread(target=server.run, args=([bound],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = server.force_exit = True
        thread.join(CLOSING_SECONDS)


def _refuse_foreign_host(request: Request) -> None:
    """Otherwise any web page could read this one, by pointing its own name at 127.0.0.1."""
    try:
        host = urlsplit(f"//{request.headers.get('host', '')}").hostname
    except ValueError:
        host = None
    if not is_loopback(host or ""):
        raise HTTPException(400, "this page answers only to localhost; see --host", HEADERS)


def _render(template: str, **context: object) -> str:
    return render_page(
        template, PACKAGE, amount=amount, number=number, directions=DIRECTIONS, **context
    )


def _answer(content: str | bytes, media_type: str = "text/html") -> Response:
    return Response(content, media_type=media_type, headers=HEADERS)
