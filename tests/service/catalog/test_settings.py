from pathlib import Path

import pytest

from service.catalog.catalog import Catalog
from service.catalog.errors import SetupError
from service.catalog.settings import Settings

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
        ("broker_url", "amqp://ada:hunter2@localhost"),
    ],
)
def test_an_unusable_url_is_named_but_not_repeated(tmp_path, name, url):
    with pytest.raises(SetupError, match=f"BEAMLOOP_{name.upper()}") as caught:
        Catalog(Settings.load(home=tmp_path, **{name: url}))
    assert "hunter2" not in str(caught.value)
