"""Takes the notification URLs out of a rig file's text, since run files and reports keep that."""

import re
from collections.abc import Iterator

import tomli_w

from rig.config.documents import Document, parse_toml
from rig.errors import InputError

_KEY = "notify"
_STRING = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_LINES = re.compile(rf"""(?m)^[ \t#]*{_KEY}[ \t]*=[ \t]*(?:\[(?:{_STRING}|[^]"'])*\])?.*\n?""")


def _misplaced(table: Document, prefix: str = "") -> Iterator[str]:
    """Yield each `notify` that is inside a table, as one added at the end of a file will be."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _misplaced(value, f"{prefix}{key}.")
        elif key == _KEY and prefix and "://" in str(value):
            yield prefix + key


def without_urls(text: str, source: str) -> tuple[str, tuple[str, ...]]:
    """Return the text without its URLs, and the URLs.

    A line that is commented out goes too, and no message repeats a URL.
    """
    if _KEY not in text:
        return text, ()
    document = parse_toml(text, source)
    if place := next(_misplaced(document), None):
        raise InputError(
            f"{source}: {place}: it is not a key of that table; move it above the first table"
        )
    given = document.pop(_KEY, [])
    urls = [given] if isinstance(given, str) else given
    if not isinstance(urls, list) or not all(isinstance(url, str) for url in urls):
        raise InputError(f'{source}: notify: give a URL or a list, like notify = "ntfys://TOPIC"')
    try:
        if parse_toml(rest := _LINES.sub("", text), source) == document:
            return rest, tuple(urls)
    except InputError:
        pass  # it is written in some other way, and the comments have to go with it
    return tomli_w.dumps(document), tuple(urls)
