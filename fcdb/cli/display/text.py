"""Formatting text for a terminal: escaping control characters, shortening paths, and writing sizes and counts."""

import os
import re
from collections.abc import Iterable
from typing import Any

from rich.cells import cell_len
from rich.text import Text

# Control characters, marks that reorder text, and the stand-ins for bytes that are not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else ascii(found[0])[1:-1]


def printable(text: str, *, lines: bool = False) -> str:
    return "\n".join(_UNPRINTABLE.sub(_escape, line) for line in (text.split("\n") if lines else [text]))


def styled(text: str, style: str = "", *, lines: bool = False) -> Text:
    return Text(printable(text, lines=lines), style)


def fitted(text: str, width: int) -> str:
    """Exactly this wide. A long name loses its middle, since names in a folder mostly differ at the end."""
    text = printable(text)
    if cell_len(text) > width:
        head, tail = text[: width // 3], text[-width:]
        while cell_len(head + "…" + tail) > width and (head or tail):
            head, tail = (head, tail[1:]) if tail else (head[:-1], tail)
        text = head + "…" + tail
    return text + " " * (width - cell_len(text))


def short_path(path: str) -> str:
    for folder, prefix in ((os.getcwd(), ""), (os.path.expanduser("~"), "~" + os.sep)):
        if path.startswith(folder + os.sep):
            return prefix + path[len(folder) + 1 :]
    return path


def distinguishing_folders(paths: Iterable[str]) -> dict[str, str]:
    """For each path that shares its file name with another, the folders at which it parts from those others."""
    split = {path: tuple(path.split(os.sep)) for path in paths}
    branches: dict[tuple[str, ...], set[str]] = {}
    for parts in split.values():
        for depth, part in enumerate(parts):
            branches.setdefault((*parts[:depth], parts[-1]), set()).add(part)
    found = {}
    for path, parts in split.items():
        forks = (depth for depth in range(len(parts)) if len(branches[*parts[:depth], parts[-1]]) > 1)
        if depths := sorted({min(depth, len(parts) - 2) for depth in forks}):
            found[path] = os.sep.join(parts[depth] for depth in depths) + os.sep
    return found


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.0f} {unit}" if unit == "bytes" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} TB"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, bytes) and len(value) > 200:
        return f"<{size_text(len(value))}>"
    return printable(str(value))
