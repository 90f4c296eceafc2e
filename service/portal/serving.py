"""Serving the built portal, under a strict content security policy and under any path prefix."""

import secrets
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.routing import Route

BUILT = Path(__file__).with_name("dist")
PAGES = ("/", "/datasets/{id}", "/jobs", "/jobs/{id}", "/compare", "/tokens", "/admin", "/admin/{section}")
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src 'self' blob: data:; "
    "font-src 'self'; connect-src 'self'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
)
NO_SNIFFING = {"X-Content-Type-Options": "nosniff"}


def page(request: Request) -> HTMLResponse:
    try:
        template = (BUILT / "index.html").read_text(encoding="utf-8")
    except FileNotFoundError:
        raise HTTPException(503, "The portal has not been built; run make install.") from None
    # A relative base leads back to the root whatever prefix a proxy has stripped.
    base = "../" * (request.scope["route"].path.count("/") - 1) or "./"
    nonce = secrets.token_urlsafe(16)
    headers = NO_SNIFFING | {
        "Content-Security-Policy": POLICY.format(nonce=nonce),
        "Cache-Control": "no-store",
        "Referrer-Policy": "same-origin",
    }
    return HTMLResponse(template.replace("{{base}}", base).replace("{{nonce}}", nonce), headers=headers)


def asset(request: Request) -> FileResponse:
    """A built file. Its name holds a hash of its content, so browsers may keep it for good."""
    files = {path.name: path for path in (BUILT / "assets").glob("*")}
    if (path := files.get(request.path_params["name"])) is None:
        raise HTTPException(404, "The portal has no such file; reload the page.")
    return FileResponse(path, headers=NO_SNIFFING | {"Cache-Control": "public, max-age=31536000, immutable"})


def install(app: FastAPI) -> None:
    for path in PAGES:
        app.add_api_route(path, page, methods=["GET", "HEAD"], include_in_schema=False)
    app.router.routes.append(Route("/assets/{name}", asset, middleware=[Middleware(GZipMiddleware)]))
