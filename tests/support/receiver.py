"""A webhook on loopback."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "T0P-s3cr3t-token"


class Webhook:
    """`answer` maps a message to a status, or to a status and headers. `taken` has those of 200."""

    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/hooks/{SECRET}"
        self.answer = lambda message: 200
        self.taken, self.tried, self.headers = [], [], []

    @property
    def rings(self):
        return [frozenset(message["vertices"]) for message in self.taken]


@contextlib.contextmanager
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hook.tried.append(message)
            hook.headers.append(self.headers)
            answer = hook.answer(message)
            status, headers = answer if isinstance(answer, tuple) else (answer, {})
            if status == 200:
                hook.taken.append(message)
            with contextlib.suppress(OSError):
                self.send_response(status)
                for name, value in {**headers, "Content-Length": "0"}.items():
                    self.send_header(name, value)
                self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        hook = Webhook(server.server_port)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hook
        finally:
            server.shutdown()
