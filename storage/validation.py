"""pydantic's validation errors, as sentences that say where the fault is."""

import difflib
from collections.abc import Callable, Collection

from pydantic import ValidationError

Place = tuple[int | str, ...]
_MOST_SHOWN = 10


def explain(error: ValidationError, known_at: Callable[[Place], Collection[str]] | None = None) -> list[str]:
    """`known_at` gives the names that are valid inside a place, so that a typo gets a suggestion."""
    faults = error.errors(include_url=False, include_input=False)
    places = [fault["loc"] for fault in faults]
    lines = []
    for fault in faults[: _MOST_SHOWN * 2]:
        place, message = fault["loc"], fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "too_short" and any(other[: len(place)] == place != other for other in places):
            continue  # It is short only because its bad items were dropped.
        if fault["type"] == "extra_forbidden":
            known = sorted(known_at(place[:-1])) if known_at else []
            close = difflib.get_close_matches(str(place[-1]).lower(), known, n=1)
            hint = (
                f"; did you mean {close[0]!r}?" if close else f"; use one of {', '.join(known)}" * bool(known)
            )
            message = f"this name is not known{hint}"
        elif fault["type"] == "union_tag_not_found":
            message = f"{fault['ctx']['discriminator']} is required"
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).removeprefix(
            "."
        )
        lines.append(f"{path[:200]}: {message[:400]}" if path else message)
    return lines[:_MOST_SHOWN]
