"""The SMT tests' homes, visited through steps and through plain HTTP."""

from lxml import html

from testbed.services.smt.service import SmtService
from tests.services.smt import lab
from tests.services.smt.lab import CODE, SPARE, Lab

SCENARIO = (
    lab.SCENARIO.replace('"222333444"', '["222333444", "2223334441000"]')
    + "fleets: [{name: street, homes: 30, agreements: [rival], devices: {thermostat: 100%}}]\n"
    + "network: {link: direct}\n"
)
OAK = f"/portal/premises/{lab.OAK[0]}"
KEYS = {"mac": SPARE, "install_code": CODE}
TODAY = "2023-08-01"
EVENT = {"duration": "30m", "cooling_offset": "2C"}
DAY = 86_400


class PortalLab(Lab):
    @property
    def portal(self):
        return self.session.simulation.service(SmtService).portal

    def does(self, kind, then=0, **fields):
        answer = self.step(**{f"portal_{kind}": fields})
        assert answer["status"] == "ACK", answer["reason"]
        self.advance(then)
        return answer

    def refused(self, kind, **fields):
        answer = self.step(**{f"portal_{kind}": fields})
        assert answer["status"] == "FLR", answer
        return answer["reason"]

    def listing(self, later=0):
        """Of oak."""
        return self.portal.devices.listing(self.portal.people.customer(0), 0, self.session.now + later)

    def mail(self, home=None, later=0):
        """Of the customer at a home, or else of acme's administrator."""
        people = self.portal.people
        visitor = (
            people.customer(self.session.plan.population.index_of(home)) if home else people.employee("acme")
        )
        return self.portal.outbox.mail(visitor, self.session.now + later)

    def slots(self):
        return [pair and (f"{pair[1].mac:016X}", pair[1].status.words) for pair in self.listing().slots]


class Page:
    def __init__(self, response):
        self.status = response.status_code
        self.url = response.url
        self.tree = html.fromstring(response.text)
        self.text = self.texts("//main")[0]

    def texts(self, path):
        return [" ".join(node.text_content().split()) for node in self.tree.xpath(path)]

    def link(self, text):
        return self.tree.xpath("//main//a[starts-with(normalize-space(), $text)]/@href", text=text)[0]


class Reader:
    """A browser without scripts."""

    def __init__(self, session, url):
        self.session, self.url = session, url

    def fetch(self, path):
        return self.session.get(self.url + path, timeout=60)

    def get(self, path):
        return Page(self.fetch(path))

    def post(self, path, headers=None, **fields):
        return Page(self.session.post(self.url + path, data=fields, headers=headers, timeout=60))
