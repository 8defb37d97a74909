"""Rows as JSON and as CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, str | int | None) else str(value)


def as_json(value: Any) -> str:
    """ASCII only: a byte of a path that is not UTF-8 is \\udcNN, which Python reads back as that path."""
    return json.dumps(_plain(value), indent=2) + "\n"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value  # or a spreadsheet would run it
    if isinstance(value, dict | list | tuple):
        return json.dumps(_plain(value))
    return value.hex() if isinstance(value, bytes) else value


def as_csv(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A record a line, without its ending."""
    lines = []
    for values in [columns, *([row[column] for column in columns] for row in rows)]:
        line = io.StringIO()
        csv.writer(line).writerow(map(_csv_cell, values))
        lines.append(line.getvalue().removesuffix("\r\n"))
    return lines
