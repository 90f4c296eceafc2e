"""The database commits an upload, but the connection breaks before it can say so."""

import asyncio
from contextlib import contextmanager

import httpx
from sqlalchemy import select
from sqlalchemy.exc import OperationalError

from service.api.app import create_app
from service.catalog import tokens
from service.catalog.tables import Dataset


def test_the_upload_keeps_its_file(catalog, monkeypatch):
    with catalog.write() as tx:
        headers = {"Authorization": f"Bearer {tokens.admit_administrator(tx)}"}

    @contextmanager
    def write(real=catalog.write):
        with real() as tx:
            yield tx
            added = tx.scalar(select(Dataset.id))
        if added:
            raise OperationalError("COMMIT", None, OSError("closed"), connection_invalidated=True)

    async def upload():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(create_app(catalog))) as http:
            url = "http://127.0.0.1/api/v1/datasets?name=scan.h5"
            return await http.post(url, content=b"scan", headers=headers)

    monkeypatch.setattr(catalog, "write", write)
    assert asyncio.run(upload()).status_code == 503
    with catalog.read() as tx:
        assert catalog.store.source(tx.scalars(select(Dataset)).one()).path.read_bytes() == b"scan"
