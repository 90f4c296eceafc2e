"""Dropping the rows that are only needed for a while."""

from datetime import timedelta

from sqlalchemy import delete, select

from service.catalog.catalog import Catalog
from service.catalog.store import remove
from service.catalog.tables import Deletion, Delivery, DeliveryState, IdempotencyKey, Token, Upload, utc_now

KEPT_FOR = timedelta(days=7)


def expire(catalog: Catalog) -> int:
    """Forget old keys, deliveries, deletions, sessions and uploads. Return how many uploads were given up."""
    now = utc_now()
    with catalog.write() as tx:
        unfinished = select(Upload.id).where(Upload.expires_at < now, Upload.received < Upload.size)
        abandoned = tx.scalars(unfinished).all()
        tx.execute(delete(Upload).where(Upload.expires_at < now))
        tx.execute(delete(Token).where(Token.session, Token.expires_at < now))
        tx.execute(delete(IdempotencyKey).where(IdempotencyKey.created_at < now - KEPT_FOR))
        tx.execute(delete(Deletion).where(Deletion.updated_at < now - KEPT_FOR))
        settled = Delivery.state != DeliveryState.PENDING
        tx.execute(delete(Delivery).where(settled, Delivery.due_at < now - KEPT_FOR))
    for upload_id in abandoned:
        remove(catalog.store.datasets / upload_id)
    return len(abandoned)
