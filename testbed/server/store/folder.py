"""Opening a state folder: one server at a time, a format that this release knows, and the same scenario.

A folder that is refused is left exactly as it was.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, NullPool, create_engine, exc, inspect, select

from hardware.secret_files import make_private
from testbed.errors import SurroundingsError, refusal
from testbed.scenario import bundled
from testbed.scenario.document import read_document
from testbed.server.store import tables
from testbed.server.store.masking import mask_stored_passwords
from testbed.server.store.tables import FORMAT

DATABASE = "testbed.sqlite"
LOCK = "testbed.lock"
_FILES = {LOCK, DATABASE, *(f"{DATABASE}-{end}" for end in ("wal", "shm", "journal"))}


_AS_RELEASED = {
    "9e1b2adbe1309d43a5a1e18481bb8bb74000f55f06ac271c1f6817a274786c4b": (
        "fc5709c805c2c51119968739248c2885f32f5c17327134b8be8906f65cabb909"
    ),
}
"""The released fingerprints of bundled scenarios in which a bound has since followed the house model: `one-home`."""


def fingerprint(document: Any) -> str:
    """Return a hash of what a scenario says. Its comments, its layout and where it is kept do not count."""
    digest = sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    return _AS_RELEASED.get(digest, digest)


def _fingerprint_of_bundled(name: str) -> str:
    return fingerprint(read_document(bundled.path_of(name))[0])


def _connect(target: str) -> Connection:
    def create() -> sqlite3.Connection:
        return sqlite3.connect(target, uri=True, isolation_level=None)

    return create_engine("sqlite://", creator=create, poolclass=NullPool).connect()


class StateFolder:
    """A state folder, locked for this server and found to be of a known format."""

    def __init__(self, path: Path) -> None:
        """Lock and inspect the folder. Raises InputError or SurroundingsError."""
        self.path = path
        self.settings: dict[str, Any] = {}
        """The stored settings, which are empty if the folder is new."""
        self._format = 0
        with self.failing_as("open"):
            if path.exists() and not path.is_dir():
                raise refusal(self.path, "is a file; the state needs a folder")
            if (path / LOCK).exists():
                self._lock = self._take_lock()
                self._inspect()
            else:
                self._inspect()
                path.mkdir(0o700, parents=True, exist_ok=True)
                self._lock = self._take_lock()

    @contextmanager
    def failing_as(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, exc.DBAPIError) as error:
            cause = getattr(error, "orig", None) or getattr(error, "strerror", None) or error
            raise SurroundingsError(f"cannot {verb} the state folder {self.path}: {cause}") from None

    def _take_lock(self) -> sqlite3.Connection:
        """Lock the folder with SQLite's file lock, which works on every system and goes however the process ends."""
        if not (self.path / LOCK).exists():
            (self.path / LOCK).touch(0o600)  # SQLite would not say why it cannot make the file.
        lock = sqlite3.connect(self.path / LOCK, timeout=1, isolation_level=None)
        try:
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise SurroundingsError(f"the state folder {self.path} is in use by another server") from None
            raise
        return lock

    def _uri(self, query: str) -> str:
        return f"{(self.path / DATABASE).resolve().as_uri()}?{query}"

    def _inspect(self) -> None:
        if not (self.path / DATABASE).exists():
            return
        # These keep SQLite from making a write-ahead log, and from rebuilding the index of one that is there.
        has_log, has_index = ((self.path / f"{DATABASE}-{end}").exists() for end in ("wal", "shm"))
        query = f"mode=ro&readonly_shm={has_index:d}" if has_log else "immutable=1"
        try:
            with closing(_connect(self._uri(query))) as connection:
                self._inspect_database(connection)
        except exc.DBAPIError as error:
            raise refusal(
                self.path, f"{DATABASE} is damaged, or is not a testbed's state: {error.orig}"
            ) from None

    def _inspect_database(self, connection: Connection) -> None:
        self._format = connection.exec_driver_sql("PRAGMA user_version").scalar_one()
        if not self._format and not inspect(connection).get_table_names():
            return  # a first start that was cut short
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if self._format > FORMAT or revision != str(self._format):
            found = self._format if self._format > FORMAT else revision
            raise refusal(
                self.path,
                f"has format {found}, which is newer than this release's format {FORMAT}; upgrade han-testbed",
            )
        self.settings = {
            name: json.loads(value) for name, value in connection.execute(select(tables.settings))
        }

    def scenario(self) -> str | None:
        """Return the bundled name or the path of the scenario whose state this is. None if the folder is new."""
        if not self.settings:
            return None
        # 0.2.0 and earlier kept no source, and several bundled scenarios give themselves one name.
        alike = (
            name for name in bundled.names() if self.settings["scenario"] == _fingerprint_of_bundled(name)
        )
        source: str = self.settings.get("source") or next(alike, self.settings["name"])
        if source in bundled.names():
            return str(bundled.path_of(source))
        if "source" in self.settings and Path(source).is_file():
            return source
        raise refusal(
            self.path,
            f"holds the state of '{source}'; give that scenario's file, as in testbed serve FILE --state DIR",
        )

    def require_scenario(self, identity: Any) -> None:
        """Refuse a folder that holds the state of any other scenario than this one."""
        if self.settings and self.settings["scenario"] != fingerprint(identity):
            raise refusal(
                self.path,
                f"holds the state of another scenario, '{self.settings['name']}', or of this one before it or its"
                " customer list was edited; serve that scenario, or choose another folder",
            )

    def connect(self) -> Connection:
        """Open the database: private, in the current format and with no password in it.

        The caller begins and ends transactions in SQL.
        """
        with self.failing_as("write to"):
            self._make_private()
            connection = _connect(self._uri("mode=rwc"))
            # A commit then survives a killed process. A power cut may lose the last few, but never corrupts.
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            connection.exec_driver_sql("PRAGMA synchronous=NORMAL")
            connection.exec_driver_sql("PRAGMA wal_autocheckpoint=8000")  # each checkpoint waits for the disk
            if self._format < FORMAT:
                _migrate(connection)
            if self.settings:
                mask_stored_passwords(connection)
        return connection

    def _make_private(self) -> None:
        if not (self.path / DATABASE).exists():
            (self.path / DATABASE).touch(0o600)  # SQLite gives its other files the mode of this one.
        for name in _FILES:
            make_private(self.path / name)
        # A folder that holds other things too, or is another user's, is not the testbed's to close.
        if {entry.name for entry in self.path.iterdir()} <= _FILES:
            with suppress(PermissionError):
                make_private(self.path)

    def reader(self) -> sqlite3.Connection:
        """Open a read-only connection, for any one thread at a time, once `connect` has made the database."""
        with self.failing_as("read"):
            return sqlite3.connect(
                self._uri("mode=ro"), uri=True, isolation_level=None, check_same_thread=False
            )

    def close(self) -> None:
        self._lock.close()


def _migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    connection.exec_driver_sql("BEGIN")
    command.upgrade(config, "head")
    connection.exec_driver_sql(f"PRAGMA user_version={FORMAT}")
    connection.commit()
