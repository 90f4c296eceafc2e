"""Small requests that many tests of the API make."""

import base64
import json

TUS = {"Tus-Resumable": "1.0.0"}


def ok(response):
    """The document of an answer that must be a success."""
    assert response.is_success, response.text
    return response.json()


def items(http, path, **query):
    return ok(http.get(path, params=query))["items"]


def add_stub(http, name="stub", content=b"not a scan", **query):
    """A dataset that is no scan; with no workers it stays `inspecting`."""
    return ok(http.post("/datasets", params={"name": name} | query, content=content))


def begin_upload(http, size, **metadata):
    """The answer to the creation of a resumable upload."""
    pairs = ",".join(f"{key} {base64.b64encode(value.encode()).decode()}" for key, value in metadata.items())
    return http.post("/uploads", headers=TUS | {"Upload-Length": str(size), "Upload-Metadata": pairs})


def upload_path(response):
    return f"/uploads/{response.raise_for_status().headers['location'].rpartition('/')[2]}"


def events(response):
    """The name and the document of each server-sent event."""
    name = None
    for line in response.raise_for_status().iter_lines():
        field, _, value = line.partition(": ")
        if field == "event":
            name = value
        elif field == "data":
            yield name, json.loads(value)
            name = None
