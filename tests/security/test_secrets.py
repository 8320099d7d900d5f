"""A marked secret goes in by every way, and is in no answer and no file. State and keys are their owner's alone."""

import base64
import gzip
import json
import os
import shutil
import socket
import sqlite3
import stat
from contextlib import closing
from urllib.parse import quote_plus

import pytest
from typer.testing import CliRunner

import testbed
from hardware import secret_files
from testbed.cli import app
from testbed.scenario.loader import load
from testbed.security.authority import issue_certificates
from testbed.server.store.folder import DATABASE, StateFolder
from testbed.server.store.state_store import StateStore
from tests.security.messages import ACCOUNTS
from tests.security.test_masking import ELEMENT, REQUEST, SECRET
from tests.server.support import EVENT_PATH, http, serving
from tests.support import write_scenario

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX file modes")

MARKETS = """
markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}
  dr: {assets: [{id: 1, homes: oak, dde: Acme}]}
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: oak}]
    accounts: [{id: 7, name: Tie, type: tie, zone: 13, submitter: Acme, counter_party: Uplands, share: 100%}]
  eem:
    participants: [{id: 5, name: Acme}]
    measures: [{id: 8, name: Retrofits, lead: Acme, asset: 7, resource: 9, load_zone: CT}]
"""
SERVICES = [EVENT_PATH, "/dr/mui", "/emeter/upload/meter-values", "/CAMS/eem/api/measure_detail/create"]
FORMS = [SECRET.encode(codec) for codec in ("utf-8", "utf-16-le", "cp037")] + [
    base64.b64encode(f"{user}{SECRET}".encode()).rstrip(b"=") for user in ("", "trader:", "nobody:")
]


def holds_secret(data):
    return any(form in data for form in FORMS)


def files_with_secret(*folders):
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert files
    return [path.name for path in files if holds_secret(path.read_bytes())]


def modes(folder):
    return {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())}


def event(number):
    return REQUEST.replace("<EventID>501", f"<EventID>{number}")


def bodies():
    """Each with its HTTP headers."""
    malformed = REQUEST.replace(SECRET, f"a&{SECRET};")
    yield REQUEST.encode(), {}
    yield REQUEST.encode(), {}  # refused, since its id has been used
    yield event(502).replace("wsse:", "o:").replace("xmlns:wsse", "xmlns:o").encode(), {}
    yield event(503).encode("utf-16"), {}
    yield event(504).encode("cp037"), {"Content-Type": "text/xml; charset=cp037"}
    yield gzip.compress(event(505).encode()), {"Content-Encoding": "gzip"}
    yield gzip.compress(REQUEST.encode(), 0), {}
    yield REQUEST.encode(), {"Content-Type": "text/xml; charset=unknown"}
    yield REQUEST.encode(), {"Content-Type": "multipart/related; boundary=x"}
    yield REQUEST.replace(">acme<", ">nobody<").encode(), {}
    yield REQUEST.replace("<EventID>", "<Event>").encode(), {}
    yield REQUEST.partition("</wsse:Password>")[0].encode(), {}
    yield malformed.encode(), {}
    yield malformed.encode("utf-16"), {}
    yield f"password={SECRET}&xml={quote_plus(REQUEST)}".encode(), {}


def send_everything(client, url):
    for path in (*SERVICES, "/nowhere"):
        for body, headers in bodies():
            client.post(url + path, data=body, headers=headers, auth=("trader", SECRET))
        client.post(f"{url}{path}?token={SECRET}", data=b"", auth=("trader", SECRET))
        client.post(url + path, data=REQUEST.encode(), auth=("nobody", SECRET))
        for header in (f"Bearer {SECRET}", f"Basic {base64.b64encode(SECRET.encode()).decode()}"):
            client.post(url + path, data=REQUEST.encode(), headers={"Authorization": header})
        client.post(url + path, headers={"Origin": f"http://trader:{SECRET}@localhost"})
    for path in ("/emeter/download/daily-submission", "/CAMS/eem/api/measure_detail/search"):
        client.get(f"{url}{path}?username=trader&password={SECRET}", auth=("trader", SECRET))
    for xml in (event(506), REQUEST.replace(SECRET, f"<{SECRET}>")):
        client.post(f"{url}/api/steps", json={"soap": {"xml": xml}})
        for page in ("/dr/upload", "/emtr/upload"):
            sent = client.post(url + page, data={"kind": "meter-values"}, files={"file": ("a.xml", xml)})
            assert sent.status_code < 500


def test_a_secret_sent_by_every_way_in_is_in_no_answer_and_no_file(tmp_path):
    inputs, kept, answers = tmp_path / "inputs", tmp_path / "kept", []
    (inputs / "captured").mkdir(parents=True)
    (inputs / "step.xml").write_bytes(event(601).encode("utf-16"))
    (inputs / "captured/app.log").write_text(
        f"Authorization: Bearer {SECRET}\n{event(1)}\n{json.dumps(event(2))}\n"
        f"{REQUEST.replace(SECRET, f'&{SECRET};')}",
        encoding="utf-8",
    )
    steps = [{"at": "12:00", "soap": soap} for soap in ({"file": "step.xml"}, {"xml": event(602)})]
    with socket.socket() as absent:  # The feed's other side: a port of our own, on which nothing listens.
        absent.bind(("127.0.0.1", 0))
        feed = f"http://127.0.0.1:{absent.getsockname()[1]}/dr/mui?token={SECRET}"
        feeds = f'  feeds: [{{service: dr, url: "{feed}", user: trader, party: Acme}}]\n'
        scenario = write_scenario(inputs, f"timeline: {json.dumps(steps)}{MARKETS}{feeds}")
        with serving(scenario, "--speed", 0, "--state", kept / "state") as (process, url), http() as client:
            client.hooks["response"].append(lambda answer, **_: answers.append((answer.url, answer.content)))
            send_everything(client, url)
            client.post(f"{url}/api/clock/advance", json={"seconds": 600})
            journal = client.get(f"{url}/api/requests?limit=1000").json()["items"]
            pages = ["/", "/docs", "/console/requests", "/dr", "/emtr", "/eem", "/portal", "/api/feeds"]
            for page in pages + [f"/console/requests/{entry['id']}" for entry in journal]:
                assert client.get(url + page, headers={"Accept": "text/html"}).ok, page
            log = client.get(f"{url}/api/message-log").content
            (kept / "recording.yaml").write_bytes(client.get(f"{url}/api/recording").content)
            process.kill()  # so that the write-ahead log stays
    testbed.run(kept / "recording.yaml", kept / "replay")
    testbed.run(write_scenario(inputs, f"duration: 5m\ntimeline: {json.dumps(steps)}"), kept / "run")
    drafted = CliRunner().invoke(app, ["new", str(kept / "new.yaml"), f"--from-soap={inputs / 'captured'}"])
    answers.append(("testbed new", drafted.output.encode()))

    assert [place for place, answer in answers if holds_secret(answer)] == []
    assert files_with_secret(kept) == []
    masked = [entry for entry in journal if "Password>***<" in entry["request"]]
    assert {entry["path"] for entry in masked} == {None, *SERVICES}
    assert sum(entry["status"] == "ACK" for entry in masked) == 8
    assert (kept / "replay/message-log.csv").read_bytes() == log
    assert (kept / "new.yaml").read_text(encoding="utf-8").count(ELEMENT.replace(SECRET, "***")) == 2


def open_state(scenario, state):
    """Open a state folder as a server does, and return its journal and the envelopes of its recording."""
    plan = load(scenario)
    with closing(StateStore(StateFolder(state))) as keeper:
        session = keeper.open(plan)
        modes_in_use, leaks = modes(state), files_with_secret(state)
        return list(session.journal.entries), list(session.recording.steps), modes_in_use, leaks


@pytest.mark.parametrize("deleted", [False, True], ids=["in rows", "in free pages only"])
def test_passwords_that_a_killed_older_server_left_are_gone_on_opening(tmp_path, deleted):
    scenario, state = write_scenario(tmp_path), tmp_path / "state"
    open_state(scenario, tmp_path / "running")
    malformed, reason = REQUEST.replace(SECRET, f"&{SECRET};"), f"Entity '{SECRET}' not defined"
    with closing(sqlite3.connect(tmp_path / "running" / DATABASE, isolation_level=None)) as db:
        db.execute("PRAGMA secure_delete=OFF")
        db.execute("DELETE FROM settings WHERE name = 'masked'")
        for number in range(1, 41):
            status, why, request = ("ACK", "", event(number)) if number % 2 else ("fault", reason, malformed)
            entry = "INSERT INTO journal VALUES (?, 0, '/smt', NULL, NULL, ?, NULL, 200, ?, '', ?, ?)"
            db.execute(entry, (number, status, why, request.encode(), why.encode()))
            db.execute("INSERT INTO recording VALUES (0, 'ACK', ?)", (event(number).encode(),))
            if number == 20:
                db.execute("PRAGMA wal_checkpoint")
        if deleted:
            db.executescript("DELETE FROM journal; DELETE FROM recording")
        shutil.copytree(tmp_path / "running", state)
    assert sorted(files_with_secret(state)) == [DATABASE, f"{DATABASE}-wal"]
    journal, takes, _, leaks = open_state(scenario, state)
    assert leaks == files_with_secret(state) == []
    assert len(journal) == (0 if deleted else 40)
    assert [take.text.decode() for take in takes] == [
        event(entry.id).replace(SECRET, "***") for entry in journal
    ]


@posix
def test_a_state_folder_is_private_when_new_and_made_so_when_opened(tmp_path):
    scenario, state = write_scenario(tmp_path), tmp_path / "state"
    assert open_state(scenario, state)[2] == {0o700, 0o600}
    for path in (state, *state.iterdir()):
        path.chmod(0o755 if path.is_dir() else 0o644)
    assert open_state(scenario, state)[2] == {0o700, 0o600}


@posix
def test_a_folder_with_other_files_keeps_its_mode_and_theirs(tmp_path):
    scenario = write_scenario(tmp_path)
    tmp_path.chmod(0o755)
    scenario.chmod(0o644)
    assert open_state(scenario, tmp_path)[2] == {0o755, 0o644, 0o600}
    assert stat.S_IMODE((tmp_path / DATABASE).stat().st_mode) == 0o600


@posix
def test_keys_that_a_copy_left_readable_are_made_private(own_certs):
    (own_certs / "backup.json").write_text("{}")
    for path in own_certs.iterdir():
        path.chmod(0o644)
    issue_certificates(ACCOUNTS, own_certs)
    secret_files.read(own_certs / "backup.json", "a backup")
    found = {(path.suffix, stat.S_IMODE(path.stat().st_mode)) for path in own_certs.iterdir()}
    assert found == {(".crt", 0o644), (".key", 0o600), (".p12", 0o600), (".json", 0o600)}
