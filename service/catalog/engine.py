"""Connections to SQLite or PostgreSQL, set up so that the two behave alike."""

import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, InterfaceError, InternalError, OperationalError

from service.catalog.errors import SetupError
from service.catalog.settings import Settings

# Older versions can corrupt a write-ahead log under concurrent checkpoints.
SAFE_WAL = sqlite3.sqlite_version_info >= (3, 51, 3)
WRITER_LOCK = int.from_bytes(b"beamloop") >> 1
# What is raised while the database is down, locked or full, or after it has ended a frozen transaction.
OUTAGES = (OperationalError, InterfaceError, InternalError)
POOL = {"pool_size": 10, "max_overflow": 30, "hide_parameters": True}


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.home / "beamloop.db"))
    try:
        url = make_url(settings.database_url.get_secret_value())
    except (ArgumentError, ValueError):
        raise SetupError("BEAMLOOP_DATABASE_URL is not a URL, such as postgresql://user@host/name.") from None
    if "@" in (url.host or ""):
        raise SetupError("In the password of BEAMLOOP_DATABASE_URL, write @ as %40.")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(Path(str(url.database)).resolve()))
    raise SetupError("BEAMLOOP_DATABASE_URL must name a PostgreSQL database or an SQLite file.")


def _prepare_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_mode = {'WAL' if SAFE_WAL else 'PERSIST'}")


def connect(settings: Settings) -> Engine:
    url = database_url(settings)
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url, connect_args={"timeout": 30}, **POOL)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    timeouts = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 10}
    return create_engine(url, pool_pre_ping=True, connect_args=timeouts, **POOL)


def begin_writing(connection: Connection) -> None:
    """Wait to be the only writer, until the transaction ends.

    Writes are few and short, so taking turns costs little, and no change of state can race with another.
    PostgreSQL ends the turn of a writer that freezes.
    """
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql(
            "SELECT set_config('idle_in_transaction_session_timeout', '10s', true), "
            f"pg_advisory_xact_lock({WRITER_LOCK})"
        )
