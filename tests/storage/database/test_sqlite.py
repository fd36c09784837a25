import apsw
import pytest

from gasledger.storage.database.sqlite import has_wal_reset_bug
from gasledger.storage.database.store import Store
from support.command import refusal


# From "The WAL-Reset Bug" in sqlite.org/wal.html.
@pytest.mark.parametrize(
    ("version", "has_it"),
    [
        *[(v, True) for v in ("3.40.1", "3.44.5", "3.45.9", "3.50.6", "3.51.2")],
        *[(v, False) for v in ("3.44.6", "3.50.7", "3.51.3", "3.53.0", "4.0.0")],
    ],
)
def test_which_versions_have_the_wal_reset_bug(version, has_it):
    assert has_wal_reset_bug(version) == has_it


def test_the_store_runs_on_a_version_without_it(tmp_path):
    assert not has_wal_reset_bug(Store(tmp_path).value("SELECT sqlite_version()"))


def test_a_build_with_it_opens_no_store(site, monkeypatch):
    monkeypatch.setattr(apsw, "sqlite_lib_version", lambda: "3.40.1")
    assert "WAL-reset bug" in refusal("recalculate", site, "--reason", "a check")
    assert list(site.parent.glob("data/*")) == []
