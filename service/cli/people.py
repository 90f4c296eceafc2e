"""The commands of `beamloop admin` for users, proposals and tokens."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import options
from service.cli.opening import administered
from service.cli.terminal import printable

if TYPE_CHECKING:
    from service.catalog.catalog import Transaction

UserName = Annotated[str, typer.Argument(metavar="USER", help="The user's name.")]
Proposals = Annotated[
    list[str] | None,
    typer.Option("--proposal", metavar="NAME", help="A proposal that the user belongs to. May be repeated."),
]
Quota = Annotated[
    float | None, typer.Option(min=0, max=2**32, metavar="GIB", help="The storage that may be used.")
]


@contextmanager
def _changing(home: Path | None, action: str, target: str, **details: Any) -> Iterator["Transaction"]:
    """A transaction that leaves an entry in the audit log."""
    from service.catalog import audit

    with administered(home) as catalog, catalog.write() as tx:
        yield tx
        given = {name: value for name, value in details.items() if value is not None}
        audit.record(tx, audit.COMMAND_LINE, action, target, **given)


def _print_row(*cells: object) -> None:
    print("\t".join(printable(str(cell)) if cell else "-" for cell in cells))


def add_user(
    name: UserName,
    proposals: Proposals = None,
    admin: Annotated[bool, typer.Option("--admin", help="Make an administrator.")] = False,
    home: options.Home = None,
) -> None:
    """Add a user.

    To sign in, the user needs a token: see `add-token`.
    """
    from service.catalog import users

    with _changing(home, "user.add", name, proposals=proposals, admin=admin) as tx:
        users.add_user(tx, name, proposals or (), admin)


def change_user(
    name: UserName,
    proposals: Proposals = None,
    admin: Annotated[bool | None, typer.Option(help="Whether the user is an administrator.")] = None,
    disabled: Annotated[bool | None, typer.Option("--disable/--enable", help="Shut out, or let in.")] = None,
    quota_gib: Quota = None,
    home: options.Home = None,
) -> None:
    """Change or disable a user.

    Proposals that are given replace the user's own.
    """
    from service.catalog import users

    asked = {"proposals": proposals, "admin": admin, "disabled": disabled, "quota_gib": quota_gib}
    with _changing(home, "user.change", name, **asked) as tx:
        users.set_standing(user := users.find_user(tx, name), admin, disabled)
        if proposals:
            users.set_proposals(tx, user, proposals)
        if quota_gib is not None:
            user.quota_gib = quota_gib


def list_users(home: options.Home = None) -> None:
    """List the users: name, standing and proposals."""
    from service.catalog import users
    from service.catalog.tables import User

    with administered(home) as catalog, catalog.read() as tx:
        for user in tx.query(User).order_by(User.name).all():
            standing = "disabled" if user.disabled else "admin" if user.admin else "user"
            _print_row(user.name, standing, ",".join(users.proposals_of(tx, user.name)))


def set_proposal(
    name: Annotated[str, typer.Argument(metavar="PROPOSAL", help="The proposal's name.")],
    members: Annotated[
        list[str] | None, typer.Option("--member", metavar="USER", help="A user who belongs to it.")
    ] = None,
    paths: Annotated[
        list[Path] | None,
        typer.Option("--folder", metavar="DIR", help="A folder in a data root, whose scans belong to it."),
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option("--run", metavar="METHOD", help="A method to run on each new scan.")
    ] = None,
    quota_gib: Quota = None,
    home: options.Home = None,
) -> None:
    """Add or change a proposal.

    --member, --folder and --run may be repeated. Each list that is given replaces the proposal's own.
    """
    from service.catalog import folders, recipes, users

    absolute = [str(path.absolute()) for path in paths] if paths else None
    asked = {"members": members, "folders": absolute, "methods": methods, "quota_gib": quota_gib}
    with _changing(home, "proposal.change", name, **asked) as tx:
        proposal = users.ensure_proposal(tx, name)
        if members:
            users.set_members(tx, proposal, members)
        if absolute:
            folders.assign(tx, proposal, absolute)
        if methods:
            recipes.set_recipe(proposal, [{"method": method, "parameters": {}} for method in methods])
        if quota_gib is not None:
            proposal.quota_gib = quota_gib


def list_proposals(home: options.Home = None) -> None:
    """List the proposals: name, members, folders and recipe."""
    from service.catalog import users
    from service.catalog.tables import Proposal

    with administered(home) as catalog, catalog.read() as tx:
        for it in tx.query(Proposal).order_by(Proposal.name).all():
            members = ",".join(users.members_of(tx, it.name))
            _print_row(it.name, members, ":".join(it.folders), it.recipe and json.dumps(it.recipe))


def add_token(
    user: UserName,
    scopes: Annotated[
        list[str] | None,
        typer.Option(
            "--scope", metavar="SCOPE", help="read, submit, manage or admin. May be repeated; by default all."
        ),
    ] = None,
    days: Annotated[
        float | None,
        typer.Option(metavar="N", help="How long it lasts. By default BEAMLOOP_TOKEN_DAYS, or else 365."),
    ] = None,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")] = "",
    home: options.Home = None,
) -> None:
    """Issue a token, and print it this once."""
    from service.catalog import audit, tokens, users

    with administered(home) as catalog, catalog.write() as tx:
        token, secret = tokens.issue(tx, users.find_user(tx, user), printable(label), scopes or None, days)
        audit.record(tx, audit.COMMAND_LINE, "token.issue", token.id, holder=user, scopes=token.scopes)
    print(secret)


def list_tokens(home: options.Home = None) -> None:
    """List the tokens: id, user, scopes, expiry and label.

    Those that were revoked are left out.
    """
    from service.catalog.tables import Token

    with administered(home) as catalog, catalog.read() as tx:
        for it in tx.query(Token).filter_by(session=False, revoked_at=None).order_by(Token.created_at):
            _print_row(it.id, it.user, ",".join(it.scopes), it.expires_at and it.expires_at.date(), it.label)


def revoke_token(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `beamloop admin tokens` lists it.")],
    home: options.Home = None,
) -> None:
    """End a token, and the sessions opened with it."""
    from service.catalog import access, audit, tokens
    from service.catalog.tables import Token

    with _changing(home, "token.revoke", token_id) as tx:
        tokens.revoke(tx, access.find(tx, audit.COMMAND_LINE, Token, token_id))
