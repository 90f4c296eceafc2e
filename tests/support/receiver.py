"""A web server on loopback that records the webhooks posted to it."""

from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        planned = self.server.statuses[self.path]
        self.server.posts[self.path].append((dict(self.headers), body))
        self.send_response(planned.pop(0) if planned else 204)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """`posts[path]` lists headers and bodies. It answers `statuses[path]`, then 204, with `headers`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.posts, self.statuses = self.server_port, defaultdict(list), defaultdict(list)
        self.headers = {"Location": "/redirected"}
        self.url = f"http://127.0.0.1:{self.port}"
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
