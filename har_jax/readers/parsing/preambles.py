"""What the lines above a table declare: the rate, the start, and sometimes the columns."""

import re
from collections.abc import Sequence
from typing import Any

_RATE = re.compile(
    r"(?P<key>(?:[a-z-]+[ _]?)?(?:rate|frequency|freq)|\bodr|\bfs|\bat)\W{0,4}"
    r"(?P<before>hz\W{0,4})?"
    r"(?P<number>\d+(?:[.,]\d+)?) ?(?P<after>k?hz)?",
    re.I,
)


def declarations(lines: Sequence[str]) -> dict[str, Any]:
    """Returns the fields of a `Sheet` that a preamble gives."""
    text = "\n".join(lines)
    order = re.search(r"date format ([dM])", text, re.I)
    date = re.search(r"start[ _]?date\W+([\d./-]+)", text, re.I)
    time = re.search(r"start[ _]?time\W+(\d[\d./: T-]*\d)", text, re.I)
    return {
        "rate": _rate(text),
        "start": " ".join(match[1] for match in (date, time) if match) if time else "",
        "date_order": {"d": "dmy", "m": "mdy"}[order[1].lower()] if order else "",
    }


def listed_headings(lines: Sequence[str]) -> list[str]:
    """Returns the channels of a preamble that describes them one by one, as GENEActiv's does."""
    headings: list[str] = []
    for line in lines:
        if match := re.match(r'\W*(sensor type|units)["\s]*[,;\t|]\W*([^,;\t|"]+)', line, re.I):
            if match[1].lower() == "sensor type":
                headings.append(match[2].strip())
            elif headings:
                headings[-1] += f" [{match[2].strip()}]"
    return headings


def _rate(text: str) -> float:
    # An ActiGraph file of counts names the device's rate too, and not that of its rows.
    if epoch := re.search(r"epoch period \(hh:mm:ss\) (\d\d):(\d\d):(\d\d)", text, re.I):
        hours, minutes, seconds = map(int, epoch.groups())
        if period := 3600 * hours + 60 * minutes + seconds:
            return 1 / period
    rates = set()
    for match in _RATE.finditer(text):
        key, unit = match["key"].lower(), (match["after"] or match["before"] or "").lower()
        if (unit or "sampl" in key) and not re.search("filter|cut|pass|heart|mains|clock|cpu", key):
            rates.add(float(match["number"].replace(",", ".")) * (1000 if unit == "khz" else 1))
    return rates.pop() if len(rates) == 1 else 0.0
