"""Reading a report as its readers do."""

import base64
import re
from html import unescape
from html.parser import HTMLParser

# A name with an underscore, a keyword, a call, an index, an exponent, or a missing number.
CODE = r"\w_\w|\w=\S|\w\(|\w\[|\de[-+]\d|\b(?:nan|NaN|inf|None|cif)\b"


class Page(HTMLParser):
    """A page's tags and links, its text in and out of the analyst's box, and its figures' words."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.prose, self.box, self.calls = set(), [], "", "", []
        self._tag, self._boxed = None, False
        self.feed(html)
        drawn = [link.split(",")[1] for link in self.links if link.startswith("data:image/svg")]
        self.figures = [base64.b64decode(figure).decode() for figure in drawn]
        self.drawn = [unescape(" ".join(re.findall("<text.*?>(.*?)<", f))) for f in self.figures]
        self.text = self.prose + self.box

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._tag, self._boxed = tag, self._boxed or tag == "aside"
        if tag == "nav":
            self.opening = self.prose

    def handle_endtag(self, tag):
        self._tag = None

    def handle_data(self, data):
        if self._tag == "pre":
            self.calls.append(data)
        if self._boxed:
            self.box += data
        elif self._tag != "style":
            self.prose += f" {data.strip()}"

    def code_in_prose(self):
        return re.findall(rf"\S*(?:{CODE})\S*", " ".join([self.prose, *self.drawn]))
