"""The record of who changed what. An entry commits or fails together with its change."""

from typing import Any

from service.catalog.access import Caller
from service.catalog.catalog import Transaction
from service.catalog.tables import AuditEntry

# No user can have these names.
COMMAND_LINE = Caller("(command line)", True, ())
WATCHER = Caller("(watcher)", True, ())


def record(tx: Transaction, caller: Caller, action: str, target: str, /, **details: Any) -> None:
    tx.add(
        AuditEntry(user=caller.name, token_id=caller.token_id, action=action, target=target, details=details)
    )
