"""A proxy in front of the service, which can strip a path prefix and lose the connection."""

import math
import re
import socket
import threading
from contextlib import suppress


class Relay:
    """`sent` counts the bytes towards the service. The line is cut once that reaches `cut_at`."""

    def __init__(self, prefix=""):
        self._listener, self._open = socket.create_server(("127.0.0.1", 0)), []
        self._prefixed = re.compile(rb"\A([A-Z]+ )" + re.escape(prefix.encode()))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}{prefix}"
        self.target, self.sent, self.cut_at = None, 0, math.inf
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while client := self._listener.accept()[0]:
                if self.sent >= self.cut_at:
                    client.close()
                    continue
                server = socket.create_connection(("127.0.0.1", self.target))
                self._open += [client, server]
                for ends in (client, server, True), (server, client, False):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink, inward):
        with suppress(OSError):
            while block := source.recv(2**16):
                sink.sendall(self._prefixed.sub(rb"\1", block) if inward else block)
                if inward:
                    self.sent += len(block)
                    if self.sent >= self.cut_at:
                        self.cut()
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        self.cut_at = 0
        for end in self._open:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.cut_at = math.inf

    def close(self):
        self.cut()
        self._listener.shutdown(socket.SHUT_RDWR)
        for end in (self._listener, *self._open):
            end.close()
