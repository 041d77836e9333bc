"""What platforms leave unsaid in their downloads, which are known by their headers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Publisher:
    """A platform's habits.

    Attributes:
        pattern: Of the headers in lower case, joined by `|`.
        fills_skipped_hour: Whether it gives values for the hour that the clocks skip.
    """

    pattern: str = ""
    timezone: str | None = None
    decimal: str | None = None
    fills_skipped_hour: bool = False


_SMARD_GERMAN = (
    r"^datum( von\|datum bis|\|anfang\|ende|\|uhrzeit)\|.*\[(€/|euro/)?mwh\]|auflösungen"
)
_SMARD_ENGLISH = r"^date\|time of day\|.*mwh\]|\] (original|calculated) resolutions"
_RTE = r"^périmètre\|nature\|"
_PUBLISHERS = (
    Publisher(_SMARD_GERMAN, "Europe/Berlin", ","),
    Publisher(_SMARD_ENGLISH, "Europe/Berlin", "."),
    Publisher(_RTE, "Europe/Paris", fills_skipped_hour=True),
)


def publisher_of(headers: Iterable[str]) -> Publisher:
    """The platform that writes these headers, or one without habits."""
    joined = "|".join(headers).casefold()
    return next((p for p in _PUBLISHERS if re.search(p.pattern, joined)), Publisher())
