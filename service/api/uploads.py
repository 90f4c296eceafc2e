"""/uploads: resumable uploads by tus 1.0. One upload is one file, and ends in a dataset with the same id."""

import hashlib
from contextlib import suppress
from email.utils import format_datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from service.api import receiving, resuming, tus
from service.api.addresses import path_to
from service.api.authentication import SUBMITS, TheCaller, TheCatalog
from service.api.documents import Name
from service.api.gateway import TUS_VERSION, UPLOADS
from service.catalog.settings import GIB
from service.catalog.tables import Upload, utc_now

router = APIRouter(prefix="/uploads", tags=["uploads"], default_response_class=Response)
# The one request that needs no token.
discovery = APIRouter(prefix=UPLOADS, include_in_schema=False)
WITH_BODY = SUBMITS | receiving.raw_body(tus.BODY)
Given = Annotated[str | None, Header()]
Version = Annotated[None, Depends(tus.check_version)]
TheUpload = Annotated[Upload, Depends(resuming.look)]
NAMES = TypeAdapter(Name)


def _named(pairs: dict[str, bytes], *keys: str) -> str | None:
    for key in keys:
        if pairs.get(key):
            try:
                return NAMES.validate_python(pairs[key].decode())
            except ValueError:
                raise HTTPException(
                    400, f"The {key} must be up to 255 printable letters, in UTF-8."
                ) from None
    return None


def _answer(status: int, upload: Upload, **more: str) -> Response:
    headers = {"Upload-Offset": str(upload.received), "Upload-Length": str(upload.size), **more}
    if upload.received < upload.size:
        headers["Upload-Expires"] = format_datetime(upload.expires_at, usegmt=True)
    else:
        headers["Beamloop-Dataset"] = upload.id
    return Response(status_code=status, headers=headers)


@discovery.options("")
@discovery.options("/{upload_id}")
async def describe_uploads(catalog: TheCatalog) -> Response:
    headers = {
        "Tus-Version": TUS_VERSION,
        "Tus-Extension": tus.EXTENSIONS,
        "Tus-Max-Size": str(int(catalog.settings.max_upload_gib * GIB)),
        "Tus-Checksum-Algorithm": ",".join(tus.ALGORITHMS),
    }
    return Response(status_code=204, headers=headers)


@router.post("", status_code=201, openapi_extra=WITH_BODY)
async def create_upload(
    request: Request,
    catalog: TheCatalog,
    caller: TheCaller,
    _version: Version,
    upload_length: Given = None,
    upload_metadata: Annotated[str, Header(max_length=4096)] = "",
    upload_checksum: Given = None,
) -> Response:
    """Begin an upload. The metadata `filename` (or `name`) and `proposal` become the dataset's."""
    size, pairs = tus.count("Upload-Length", upload_length), tus.metadata(upload_metadata)
    name, proposal = _named(pairs, "filename", "name") or "upload", _named(pairs, "proposal")
    checksum = tus.Checksum.parse(upload_checksum) if upload_checksum else None

    def create() -> Upload:
        with catalog.write() as tx:
            receiving.admit(tx, caller, proposal, size)
            columns = {"owner": caller.name, "proposal": proposal, "tus_metadata": upload_metadata}
            tx.add(upload := Upload(name=name, size=size, expires_at=utc_now(), **columns))
            tx.flush()
            path = catalog.store.upload(upload.id, name)
            path.parent.mkdir(parents=True)
            path.touch()
            resuming.advance(tx, caller, upload, 0, hashlib.sha256())
        return upload

    upload = await run_in_threadpool(create)
    if request.headers.get("content-type") == tus.BODY:
        try:
            upload = await resuming.append(request, caller, upload, 0, checksum)
        except (HTTPException, ClientDisconnect):
            # The caller never learns its address, so it would only take up quota.
            await run_in_threadpool(resuming.discard, catalog, caller, upload.id)
            raise
    return _answer(201, upload, Location=path_to(request, "get_offset", upload_id=upload.id))


@router.head("/{upload_id}", openapi_extra=SUBMITS)
async def get_offset(
    catalog: TheCatalog, upload: TheUpload, caller: TheCaller, _version: Version
) -> Response:
    """Where to resume. A request that has just broken off is given time to record what it brought."""
    with suppress(HTTPException):
        async with resuming.locked(catalog, upload):
            upload = await run_in_threadpool(resuming.look, catalog, caller, upload.id)
    return _answer(200, upload, **({"Upload-Metadata": upload.tus_metadata} if upload.tus_metadata else {}))


@router.patch("/{upload_id}", status_code=204, openapi_extra=WITH_BODY)
async def append_to_upload(
    request: Request,
    caller: TheCaller,
    upload: TheUpload,
    _version: Version,
    upload_offset: Given = None,
    upload_checksum: Given = None,
) -> Response:
    """Send more bytes. The answer to the last has the header `Beamloop-Dataset`."""
    if request.headers.get("content-type") != tus.BODY:
        raise HTTPException(415, f"Send the header 'Content-Type: {tus.BODY}'.")
    offset = tus.count("Upload-Offset", upload_offset)
    checksum = tus.Checksum.parse(upload_checksum) if upload_checksum else None
    return _answer(204, await resuming.append(request, caller, upload, offset, checksum))


@router.delete("/{upload_id}", status_code=204, openapi_extra=SUBMITS)
def end_upload(catalog: TheCatalog, caller: TheCaller, upload: TheUpload, _version: Version) -> None:
    """Give an upload up. If it had finished, its dataset stays."""
    resuming.discard(catalog, caller, upload.id)
