"""Reading a report without a browser."""

import html
import re

HOSTILE = "<img src=x onerror=alert(1)>$\\frac$&amp;"


def source(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def sections(folder):
    return dict(re.findall(r'<section id="(\w+)">(.*?)</section>', source(folder), re.DOTALL))
