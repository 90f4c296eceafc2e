"""Which differences between two of surface.py's maps would break a program."""

import math

from tests.release.surface import LOWER_LIMITS, UPPER_LIMITS

FIXED = ("default", "position", "keyword", "takes", "variable", "id", "scopes")


def _covers(wide, narrow):
    wide = {*wide, "integer"} if "number" in wide else set(wide)
    return "any" in wide or wide >= set(narrow)


def _changes(old, new):
    if "enum" in new and (lost := [it for it in old.get("enum", []) if it not in new["enum"]]):
        yield f"has lost the choices {lost}"
    for term in FIXED:
        if term in old and new.get(term) != old[term]:
            yield f"has changed its {term} from {old[term]} to {new.get(term)}"
    before, after = old.get("type", ["any"]), new.get("type", ["any"])
    if old.get("sent"):
        if old.get("required") and not new.get("required"):
            yield "is no longer always sent"
        if not _covers(before, after):
            yield f"may now be {after}, not only {before}"
        return
    if new.get("required") and not old.get("required"):
        yield "has become required"
    if not _covers(after, before):
        yield f"takes only {after}, not {before}"
    if "enum" in new and "enum" not in old:
        yield f"takes only {new['enum']}"
    for limits, sign in ((LOWER_LIMITS, 1), (UPPER_LIMITS, -1)):
        for limit in limits:
            if limit in new and sign * new[limit] > sign * old.get(limit, -sign * math.inf):
                yield f"has a tighter {limit}"


def breaks(promised, offered):
    """One sentence for each."""
    found = []
    for name, terms in promised.items():
        if name in offered:
            found += [f"{name} {change}" for change in _changes(terms, offered[name])]
        elif (parent := name.rpartition(" > ")[0]) in offered or parent not in promised:
            found.append(f"{name} has gone")
    for name, terms in offered.items():
        demanded = terms.get("required") and not terms.get("sent")
        if demanded and name not in promised and name.rpartition(" > ")[0] in promised:
            found.append(f"{name} is new and required")
    return found
