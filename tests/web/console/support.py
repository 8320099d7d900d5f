from lxml import html

EVENT = {"duration": "30m", "cooling_offset": "2C"}
MARKUP = "\"'></textarea></script><x-in onclick=alert(1)>{{7*7}}"


class Page:
    def __init__(self, response):
        self.response, self.status = response, response.status_code
        self.tree = html.fromstring(response.content.decode(), base_url=response.url)

    def texts(self, path):
        return [" ".join(" ".join(node.itertext()).split()) for node in self.tree.xpath(path)]

    def text(self, id_):
        (found,) = self.texts(f"//*[@id='{id_}']")
        return found


class Reader:
    """A browser without scripts."""

    def __init__(self, session, url):
        self.session, self.url = session, url

    def fetch(self, method, path, headers=(), **options):
        headers = {"Accept": "text/html"} | ({"Origin": self.url} if method == "POST" else {}) | dict(headers)
        return self.session.request(method, self.url + path, headers=headers, timeout=60, **options)

    def get(self, path, **query):
        return Page(self.fetch("GET", path, params=query))

    def post(self, path, **fields):
        return Page(self.fetch("POST", path, data=fields))

    def step(self, step, **fields):
        return self.post("/console/steps", step=step, back="/", **fields)
