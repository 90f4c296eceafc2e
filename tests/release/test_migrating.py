"""What the next release's migration will go through, and the refusal of what a newer release wrote."""

import shutil

import h5py
import pytest
import sqlalchemy as sa

import beamloop
from reconcore.formats import planes
from reconcore.formats.export import export
from service.catalog import schema
from service.catalog.errors import SetupError
from service.catalog.tables import Base
from tests.release import migration
from tests.release.stored import RELEASES
from tests.support import acting, processes

SCRIPT = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", {head!r}


def upgrade():
    with op.batch_alter_table("datasets") as table:
        table.alter_column("size", nullable=True)
        table.add_column(sa.Column("note", sa.String()))
    {more}
"""


@pytest.fixture
def versions(tmp_path, monkeypatch):
    """A copy of the migrations, to which a test may add."""
    monkeypatch.setattr(schema, "SCRIPTS", shutil.copytree(schema.SCRIPTS, tmp_path / "migrations"))
    return schema.SCRIPTS / "versions"


def add_script(catalog, versions, more=""):
    with catalog.read() as tx:
        head = tx.scalar(sa.text("SELECT version_num FROM alembic_version"))
    (versions / "9000_next.py").write_text(SCRIPT.format(head=head, more=more))


def columns(catalog):
    return {column["name"] for column in sa.inspect(catalog.engine).get_columns("datasets")}


def test_altering_a_table_keeps_the_rows_that_refer_to_it(catalog, versions):
    job_id = acting.submit(catalog, dataset := acting.add_dataset(catalog))
    add_script(catalog, versions)
    schema.migrate(catalog.engine)
    assert "note" in columns(catalog)
    assert acting.job(catalog, job_id).state == "queued"
    with catalog.write() as tx:
        tx.delete(dataset)
    assert acting.job(catalog, job_id) is None, "foreign keys must hold again"


def test_a_migration_that_would_break_a_reference_changes_nothing(catalog, versions):
    job_id = acting.submit(catalog, acting.add_dataset(catalog))
    add_script(catalog, versions, "op.execute(\"UPDATE jobs SET owner = 'nobody'\")")
    with pytest.raises(SetupError, match="jobs"):
        schema.migrate(catalog.engine)
    assert "note" not in columns(catalog)
    assert acting.job(catalog, job_id).owner == "ada"


def test_a_drafted_migration_builds_a_new_table(catalog, versions):
    like = Base.metadata.tables["jobs"].c
    kinds = [sa.Column(name, like[name].type) for name in ("state", "created_at", "report")]
    table = sa.Table("notes", Base.metadata, sa.Column("id", sa.String, primary_key=True), *kinds)
    try:
        migration.draft("Add notes")
    finally:
        Base.metadata.remove(table)
    [script] = versions.glob("*_add_notes.py")
    assert "service" not in script.read_text()
    schema.migrate(catalog.engine)
    assert len(sa.inspect(catalog.engine).get_columns("notes")) == 4


@pytest.mark.parametrize("command", ["serve --port 0", "worker", "admin users"])
def test_a_newer_home_is_refused_and_left_alone(tmp_path, command):
    (tmp_path / "format").write_text(f"{schema.HOME_FORMAT + 1}\n")
    done = processes.beamloop(*command.split(), home=tmp_path)
    assert (done.returncode, "newer beamloop" in done.stderr) == (2, True), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["format"]


@pytest.mark.parametrize(
    "read",
    [
        beamloop.read_array,
        beamloop.read_provenance,
        planes.describe,
        lambda it: export(it, it.with_suffix(".tif")),
    ],
)
def test_a_newer_result_is_refused(tmp_path, read):
    path = shutil.copyfile(RELEASES[-1].results()[0], tmp_path / "result.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 1000
    with pytest.raises(beamloop.InputError, match="newer beamloop"):
        read(path)
