from pathlib import Path

import pytest

from service.catalog.catalog import Catalog
from service.catalog.errors import SetupError
from service.catalog.settings import Settings, environment_without_secrets

MANUAL = Path(__file__).parents[3] / "docs" / "settings.md"


def test_every_setting_is_documented():
    manual = MANUAL.read_text()
    assert [name for name in Settings.model_fields if f"`BEAMLOOP_{name.upper()}`" not in manual] == []


@pytest.mark.parametrize(
    ("name", "url"),
    [
        ("database_url", "mysql://ada:hunter2@localhost/db"),
        ("database_url", "hunter2"),
        ("database_url", "sqlite://"),
        ("database_url", "postgresql://ada:my@hunter2@localhost/db"),
        ("broker_url", "amqp://ada:hunter2@localhost"),
        *(("broker_url", f"redis://:hunter2{sign}x@localhost/0") for sign in "/?#;"),
        ("broker_url", "redis://localhost/hunter2"),
    ],
)
def test_an_unusable_url_is_named_but_not_repeated(tmp_path, name, url):
    with pytest.raises(SetupError, match=f"BEAMLOOP_{name.upper()}") as caught:
        Catalog(Settings.load(home=tmp_path, **{name: url}))
    assert "hunter2" not in str(caught.value)


def test_no_secret_setting_reaches_a_process_that_reads_scans(monkeypatch):
    secret = [name for name, field in Settings.model_fields.items() if "SecretStr" in str(field.annotation)]
    for name in ("PGPASSWORD", "BEAMLOOP_TOKEN", *(f"BEAMLOOP_{name.upper()}" for name in secret)):
        monkeypatch.setenv(name, "hunter2")
    monkeypatch.setenv("BEAMLOOP_THREADS", "3")
    passed = environment_without_secrets()
    assert (len(secret), "hunter2" in passed.values(), passed["BEAMLOOP_THREADS"]) == (4, False, "3")
