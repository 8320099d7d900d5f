"""The part of the public surface that shows in use: routes, their answers, and the files that commands write."""

import csv
import gc
import io
import json
import re
import shutil
from collections import defaultdict
from pathlib import Path

import openpyxl
import pyarrow.parquet
import zeep
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from lxml import etree
from typer.testing import CliRunner

import testbed
from testbed.cli import app
from testbed.scenario.loader import load
from testbed.server.pacing import Testbed
from testbed.web.app import create_app
from tests.server.support import http
from tests.services.smt.lab import comprehensive

EVERYTHING = Path(__file__).with_name("everything.yaml")
STEPS = [
    {"load_control": {"duration": "5m"}},
    {"expect": {"home": "oak", "device": "display", "joined": True}},
    {"press": {"home": "oak", "device": "thermostat", "button": "opt_out"}},
]
ANSWERING = (
    "clock observation summary homes homes/oak homes/oak/usage homes.csv message-log requesters requests reports"
    " reports/4"
)
PAGES = ["/", "/openapi.json", "/portal", "/dr", "/docs"]
"""What lies below them is for a browser, and may change."""
COMMANDS = {
    "run": [EVERYTHING],
    "zigfest": ["--type", "switch", "--case", "opt-out"],
    "certs": [EVERYTHING],
    "sweep": [EVERYTHING, "--set", "peak.cooling_offset=1C,2C"],
    "compare": ["{}/run", "{}/twin"],
}
"""Each is given `--out`, in the folder that `{}` stands for."""


def facts(folder):
    services = yield from routes()
    yield from answers(services)
    yield from files(folder)


def routes():
    def applications():
        return [one for one in gc.get_objects() if type(one) is FastAPI]

    earlier = applications()
    guard = create_app(Testbed(load(EVERYTHING), None, 0), None, [])
    (application,) = [one for one in applications() if one not in earlier]
    for path, methods in get_openapi(title="-", version="-", routes=application.routes)["paths"].items():
        for method, operation in methods.items() if path.startswith("/api/") else ():
            name = f"route {method.upper()} {re.sub('{.*?}', '{}', path)}"
            query = [one for one in operation.get("parameters", ()) if one["in"] == "query"]
            yield f"{name} requires", [one["name"] for one in query if one.get("required")]
            for one in query:
                for word, key in (("default", "default"), ("least", "minimum"), ("most", "maximum")):
                    yield f"{name} ?{one['name']} {word}", one["schema"].get(key)
    yield "route services has", sorted(guard._services)
    return sorted(guard._services)


def answers(services):
    with testbed.Server(EVERYTHING) as server, http() as session:
        session.auth = ("trader", "")
        server.advance(300)
        session.post(f"{server.url}/smt", comprehensive()).raise_for_status()
        for path in PAGES:
            yield f"route GET {path} status", session.get(server.url + path).status_code
        yield from described(server.url, session)
        for path in ANSWERING.split():
            (response := session.get(f"{server.url}/api/{path}")).raise_for_status()
            kind = response.headers["content-type"].partition(";")[0].rpartition("/")[2]
            yield from contents(f"answer /api/{path}", kind, response.content)
        for step in STEPS:
            yield from fields(f"answer /api/steps {next(iter(step))}", [server.step(step)])
        operations = {}
        for path in services:
            if b"schemas.xmlsoap.org/wsdl/" in (wsdl := session.get(f"{server.url}{path}?wsdl").content):
                client = zeep.Client(io.BytesIO(wsdl), transport=zeep.Transport(session=session))
                ports = {n: port for one in client.wsdl.services.values() for n, port in one.ports.items()}
                offered = {n: one for port in ports.values() for n, one in port.binding.all().items()}
                yield f"soap {path} ports has", sorted(ports)
                yield f"soap {path} has", sorted(offered)
                operations |= offered
    for name, operation in operations.items():
        for way, message in (("in", operation.input), ("out", operation.output)):
            yield f"soap {name} {way} element", str(message.body.qname)
            yield from elements(f"soap {name} {way} ", message.body.type, way == "in")


def described(url, session):
    """The services that are not SOAP, by their own descriptions."""
    listed = session.get(f"{url}/emeter/").text.splitlines()
    yield "route /emeter/ has", sorted(listed)
    for path in (line.split()[1] for line in listed if line.endswith(".dtd")):
        for element in etree.DTD(io.BytesIO(session.get(url + path).content)).iterelements():
            yield f"dtd {path} {element.name} has", sorted({*named_in(element.content)})
    wadl, schema = (
        etree.fromstring(session.get(f"{url}/CAMS/eem/api/{name}").content)
        for name in ("application.wadl", "eem.xsd")
    )
    for method in wadl.iterfind(".//{*}resource/{*}method"):
        name = f"route {method.get('name')} /CAMS/eem/api/{method.getparent().get('path').lstrip('/')}"
        parameters = method.findall("{*}request/{*}param")
        yield f"{name} has", sorted(one.get("name") for one in parameters)
        yield f"{name} requires", [one.get("name") for one in parameters if one.get("required") == "true"]
    yield "eem.xsd has", sorted({one.get("name") for one in schema.iterfind(".//{*}element[@name]")})
    search = session.get(f"{url}/CAMS/eem/api/measure_detail/search/csv?asOf=2099-01-01T00:00:00")
    yield from contents("answer /CAMS/eem/api/measure_detail/search/csv", "csv", search.content)


def named_in(content):
    if content is not None:
        yield from [content.name] if content.name else [*named_in(content.left), *named_in(content.right)]


def elements(path, kind, asked):
    if not hasattr(kind, "elements"):
        return
    yield f"{path}/ has", [name for name, _ in kind.elements] + [f"@{name}" for name, _ in kind.attributes]
    if asked:
        needed = [name for name, one in kind.elements if not one.is_optional]
        yield f"{path}/ requires", needed + [f"@{name}" for name, one in kind.attributes if one.required]
    for name, element in kind.elements:
        yield from elements(f"{path}/{name}", getattr(element, "type", None), asked)


def fields(path, values):
    """The keys of JSON objects, at every depth."""
    below = defaultdict(list)
    for value in values:
        if isinstance(value, list):
            below["[]"] += value
        for key, one in value.items() if isinstance(value, dict) else ():
            below[f".{key}"].append(one)
    if keys := sorted(step[1:] for step in below if step != "[]"):
        yield f"{path} has", keys
    for step, inner in below.items():
        yield from fields(path + step, inner)


def contents(name, kind, data):
    if kind == "json":
        yield from fields(name, [json.loads(data)])
    elif kind == "csv":
        yield f"{name} columns in-order", next(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    elif kind == "xml":
        found = {
            f"{etree.QName(element).localname}{key and '@'}{key}"
            for element in etree.fromstring(data).iter("{*}*")
            for key in ("", *element.attrib)
        }
        yield f"{name} has", sorted(found)
    elif kind == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(data))
        yield f"{name} sheets in-order", book.sheetnames
        yield f"{name} columns in-order", next(row for row in book.worksheets[-1].values if all(row))


def files(folder):
    for command, arguments in COMMANDS.items():
        out = folder / command
        result = CliRunner().invoke(
            app, [command, *(str(one).format(folder) for one in arguments), f"--out={out}"]
        )
        assert result.exit_code == 0, (result.output, result.exception)
        if command == "run":
            shutil.copytree(out, folder / "twin")
        paths = {path.relative_to(out).as_posix(): path for path in sorted(out.rglob("*"))}
        paths = {
            name: path for name, path in paths.items() if not re.search(r"\.parquet/|\.finished-runs", name)
        }
        yield f"output {command} has", list(paths)
        for name, path in paths.items():
            if path.suffix == ".parquet":  # a file, or a folder of parts
                schema = pyarrow.parquet.read_table(path).schema
                yield (
                    f"output {command} {name} columns in-order",
                    [f"{one.name}: {one.type}" for one in schema],
                )
            elif path.is_file():
                yield from contents(f"output {command} {name}", path.suffix[1:], path.read_bytes())
