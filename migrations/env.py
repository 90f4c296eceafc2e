"""Alembic's entry point. `service.catalog.schema` hands it an open connection."""

from typing import Any, Literal

import sqlalchemy as sa
from alembic import context

from service.catalog.tables import Base


def _plain_type(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    """A script must outlive the code's own types, so a draft names only what the database stores."""
    if kind != "type":
        return False
    if isinstance(item, sa.Enum):
        return f"sa.String({item.length})"
    return f"sa.{item.impl!r}" if isinstance(item, sa.TypeDecorator) else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
    render_item=_plain_type,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
