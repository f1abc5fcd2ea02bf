"""The page that lays itself out. Without scripts it shows the articles one below another."""

import base64
import hashlib
import re
from collections.abc import Sequence
from html import escape
from importlib import resources

from psa.problems.layout.articles import Article

_PAGE = """\
<!DOCTYPE html>
<html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<title>{title}</title>
<style>
html {{ overflow-y: scroll; }}
body {{ margin: 0; font: 15px/21px Georgia, serif; color: #1c2024; background: #fdfcf8; }}
main {{ position: relative; margin: 8px; }}
article {{ box-sizing: border-box; padding: 10px 12px 16px; border-top: 1px solid #9aa0a6; }}
article {{ overflow-wrap: anywhere; }}
h2 {{ margin: 0 0 5px; font: bold 20px/26px Georgia, serif; }}
p {{ margin: 0; white-space: pre-line; }}
</style>
<main>
{articles}
</main>
<script>{script}</script>
</html>
"""


def page_of(title: str, articles: Sequence[Article], places: Sequence[tuple[int, int, float]]) -> str:
    script = resources.files(__package__).joinpath("page.js").read_text()
    elements = []
    for number, column, top in places:
        article = articles[number]
        place = f'data-article="{number + 1}" data-column="{column + 1}" data-top="{top!r}"'
        # With no text to measure, an article keeps the height that it was given.
        style = "" if article.text else f' style="min-height: {article.height:g}px"'
        body = f"<h2>{escape(article.title)}</h2><p>{escape(article.text)}</p>"
        elements.append(f'<article {place} data-width="{article.width}"{style}>{body}</article>')
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _PAGE.format(digest=digest, title=escape(title), articles="\n".join(elements), script=script)


def places_in_page(text: str) -> list[tuple[str, ...]]:
    """As psa placed them, before any browser did."""
    return re.findall(r'<article data-article="([^"]*)" data-column="([^"]*)" data-top="([^"]*)"', text)
