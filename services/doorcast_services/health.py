"""Serves /live, /ready and /metrics."""

from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from doorcast.domain.errors import DoorcastError

Check = Callable[[], str | None]
"""Returns what is wrong, or None."""


def serve_health(host: str, port: int, checks: Mapping[str, Check]) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            status, kind, body = 404, "text/plain; charset=utf-8", b"not found\n"
            if self.path == "/metrics":
                status, kind, body = 200, CONTENT_TYPE_LATEST, generate_latest()
            elif self.path in checks:
                problem = checks[self.path]()
                status, body = 503 if problem else 200, f"{problem or 'ok'}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise DoorcastError(f"cannot listen on {host}:{port} (DOORCAST_HEALTH_PORT): {error.strerror}") from None
    Thread(target=server.serve_forever, daemon=True).start()
