"""The addresses that the service gives out, which must hold behind a reverse proxy."""

from fastapi import Request


def path_to(request: Request, route: str, **parameters: str) -> str:
    """The path of a named route, as the caller sees it."""
    return request.app.state.catalog.settings.prefix + request.app.url_path_for(route, **parameters)


def root_url(request: Request) -> str:
    """The service's URL as the caller sees it, with no slash at the end."""
    return str(request.app.state.catalog.settings.public_url or request.base_url).rstrip("/")
