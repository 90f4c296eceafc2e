"""What is done to every request before it is routed, and to every answer."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

API = "/api/v1"
UPLOADS = f"{API}/uploads"
TUS_VERSION = "1.0.0"
LARGEST_DOCUMENT = 4 * 2**20


def _bounded(receive: Receive) -> Receive:
    """JSON is read whole, and before the caller is known, so it must be small."""
    size = 0

    async def bounded() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > LARGEST_DOCUMENT:
            raise HTTPException(413, f"A request's document is limited to {LARGEST_DOCUMENT >> 20} MiB.")
        return message

    return bounded


class Gateway:
    """Strips the path `prefix` if the proxy has not, bounds documents, and adds the common headers."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if self._prefix and scope["path"].startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix)
        common = {"X-Content-Type-Options": "nosniff"}
        if scope["path"].startswith(API):
            scope["path"] = scope["path"].rstrip("/")
            common["Cache-Control"] = "no-store"
        if scope["path"].startswith(UPLOADS):
            scope["method"] = Headers(scope=scope).get("x-http-method-override", scope["method"]).upper()
            common["Tus-Resumable"] = TUS_VERSION
        elif scope["path"] != f"{API}/datasets":
            receive = _bounded(receive)

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in common.items():
                    headers.setdefault(name, value)
            await send(message)

        return await self._app(scope, receive, answer)
