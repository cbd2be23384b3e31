"""Names that HTML, Matplotlib or Jinja would read as markup, and a reader of pages."""

import collections
import html.parser

CLASSES = ("</script><b>sit</b>", "$5 & $\\x", "_歩く {{7*7}} %{y}")
CHANNELS = ("<i>a</i>", "$b$", "c&amp;")
SUBJECTS = ("p1", "p2", "<u>p3</u>", "p4 <!--")
FILE = "<s>{}.csv"


class Page(html.parser.HTMLParser):
    """The tags, attributes and visible text of a page, and the text within each figure."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = collections.Counter(), [], []
        self.figures, self._figure, self._tag = {}, [], None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags[tag] += 1
        self.attributes += attrs
        self._tag = tag
        if tag == "figure":
            self._figure = self.figures[dict(attrs)["id"]] = []

    def handle_endtag(self, tag):
        if tag == "figure":
            self._figure = []

    def handle_data(self, data):
        if self._tag not in ("script", "style"):
            self.texts.append(data)
            self._figure.append(data)
