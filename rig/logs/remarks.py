"""Keeps what is said of hundreds of files to a few lines."""

import re
from collections.abc import Iterable, Sequence

_MOST_ALIKE = 3  # lines that are each given in full


def summarised(lines: Iterable[str], file_names: Iterable[str]) -> list[str]:
    """Return the lines, with those that say the same of many files as the first and a count."""
    names = set(file_names)
    alike: dict[tuple[str, ...], list[str]] = {}
    for line in dict.fromkeys(lines):
        name, _, said = line.partition(": ")
        other = next(
            (said[m.end() :] for m in re.finditer(" ", said) if said[m.end() :] in names), ""
        )
        subject, colon, rest = said.removesuffix(other).partition(": ")
        # A channel's name may end in a number, so the words before a colon are kept whole.
        kind = subject * bool(colon), re.sub(r"[\d.]+", "", rest or subject)
        alike.setdefault(kind if name in names else (line,), []).append(line)
    found = []
    for group in alike.values():
        files = list(dict.fromkeys(line.partition(": ")[0] for line in group))
        if len(files) <= _MOST_ALIKE:
            found += group
        else:
            more = f" (likewise in {len(files) - 1} more files, up to {files[-1]})"
            found += [line + more for line in group if line.startswith(f"{files[0]}: ")]
    return found


def listed(names: Sequence[str]) -> str:
    """Return the first few names, and how many more there are."""
    more = len(names) - _MOST_ALIKE
    return ", ".join(names[:_MOST_ALIKE]) + f" and {more} more" * (more > 0)
