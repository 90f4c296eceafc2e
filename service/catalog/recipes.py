"""What a proposal has run on each new scan."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from reconcore.errors import InputError
from reconcore.registry import find_method
from service.catalog import jobs, quotas
from service.catalog.catalog import Transaction
from service.catalog.errors import QuotaError
from service.catalog.tables import Dataset, Proposal

MOST_ENTRIES = 10

log = logging.getLogger(__name__)


def set_recipe(proposal: Proposal, entries: Sequence[Mapping[str, Any]]) -> None:
    """Each entry has a `method` and its `parameters`."""
    if len(entries) > MOST_ENTRIES:
        raise InputError(f"A recipe may have at most {MOST_ENTRIES} entries.")
    for entry in entries:
        find_method(entry["method"]).parameters.parse(entry["parameters"])
    proposal.recipe = [dict(entry) for entry in entries]


def follow(tx: Transaction, dataset: Dataset) -> None:
    """Queue the entries that suit a ready dataset's kind. Stating facts later does not repeat them."""
    due, dataset.recipe_due = dataset.recipe_due, False
    if not due or dataset.proposal is None:
        return
    for entry in tx.get_one(Proposal, dataset.proposal).recipe:
        try:
            if find_method(entry["method"]).kind == dataset.kind:
                quotas.check_room(tx, dataset.proposal, dataset.owner, 1)
                jobs.submit(tx, dataset, entry["method"], entry["parameters"], dataset.owner)
        except (InputError, QuotaError) as error:
            dataset.warnings = [*dataset.warnings, f"The recipe's {entry['method']} was not run. {error}"]
            log.warning("A recipe was not followed", extra={"dataset": dataset.id, "cause": str(error)})
