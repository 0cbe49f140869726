"""Separates frames that share positions into phases, echoes, b-values and the like."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from viewer.volume.model import Frame

Located = tuple[int, Frame]
"""A frame, and the number of its position along the stack."""

# In the order in which they are tried.
_LABELS = {
    "type": "{}",
    "segment": "segment {:g}",
    "stack": "stack {:g}",
    "echo": "echo {:g}",
    "b_value": "b {:g}",
    "phase": "phase {:g}",
    "cardiac": "{:g}% of the cycle",
    "acquisition": "acquisition {:g}",
    "trigger": "{:g} ms",
}


def separate(frames: Sequence[Located], labels: tuple[str, ...] = ()) -> list[tuple[str, list[Frame]]]:
    """Labelled sets in which no position repeats, each sorted by position."""
    repeats = max(Counter(place for place, _ in frames).values())
    for name, label in _LABELS.items() if repeats > 1 or _values_differ(frames, "segment") else ():
        parts: dict[str | float, list[Located]] = defaultdict(list)
        for place, frame in frames:
            parts[_value(frame, name)].append((place, frame))
        # A value that changes from slice to slice, as trigger times may, gives too many parts.
        if len(parts) > 1 and (name == "segment" or (len(parts) <= repeats and _separates(parts, repeats))):
            return [
                found
                for value in sorted(parts)
                for found in separate(parts[value], (*labels, label.format(_short(value, list(parts)))))
            ]
    return _by_order(frames, labels, repeats)


def _values_differ(frames: Sequence[Located], name: str) -> bool:
    return len({_value(frame, name) for _, frame in frames}) > 1


def _separates(parts: dict[str | float, list[Located]], repeats: int) -> bool:
    return all(max(Counter(place for place, _ in part).values()) < repeats for part in parts.values())


def _by_order(
    frames: Sequence[Located], labels: tuple[str, ...], repeats: int
) -> list[tuple[str, list[Frame]]]:
    """The first frame acquired at each position, then the second, and so on."""
    sets: list[list[Frame]] = [[] for _ in range(repeats)]
    seen: Counter[int] = Counter()
    # Times of day start again at midnight.
    times = [frame.info.dimensions.get("time", 0) for _, frame in frames]
    day_start = 43_200 if max(times) - min(times) > 43_200 else 0

    def acquired(located: Located) -> tuple[int, float, float]:
        known = located[1].info.dimensions
        return located[0], known.get("trigger", 0), (known.get("time", 0) - day_start) % 86_400

    for place, frame in sorted(frames, key=acquired):  # Stable, so instance numbers break ties.
        sets[seen[place]].append(frame)
        seen[place] += 1
    if repeats == 1:
        return [(", ".join(labels), sets[0])]
    return [(", ".join((*labels, f"{n} of {repeats}")), members) for n, members in enumerate(sets, 1)]


def _value(frame: Frame, name: str) -> str | float:
    return frame.info.image_type if name == "type" else frame.info.dimensions.get(name, -1)


def _short(value: str | float, others: list[str | float]) -> str | float:
    """Of an image type, only the terms that set it apart."""
    if not isinstance(value, str):
        return value
    shared = set.intersection(*(set(str(other).split("\\")) for other in others))
    return " ".join(dict.fromkeys(term for term in value.split("\\") if term not in shared)) or "main"
