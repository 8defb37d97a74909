"""Output for programs: JSON, CSV and GeoJSON (RFC 7946)."""

import csv
import io
import json
import math
from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

import fcdb
from fcdb.cli.display.text import counted
from fcdb.cli.output import Output, Row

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


def as_csv(columns: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """A record a line, without its ending."""
    lines = []
    for values in [columns, *([row[column] for column in columns] for row in rows)]:
        line = io.StringIO()
        csv.writer(line).writerow(map(_csv_cell, values))
        lines.append(line.getvalue().removesuffix("\r\n"))
    return lines


def _image_of(row: Row) -> Any:
    return row["image_id"] if isinstance(row.get("image_id"), int) else str(row.get("path") or "")


def as_features(output: Output, index: fcdb.Index) -> Output:
    """The same output, with the collection as its JSON."""
    if output.places is None and not {"image_id", "path"} & set(output.columns):
        raise fcdb.OptionError("--format geojson needs a `path` or `image_id` column")
    shapes = index.footprints(map(_image_of, output.rows) if output.places is None else output.places)
    features = [
        {"type": "Feature", "geometry": shape, "properties": row}
        for shape, row in zip(shapes, output.rows, strict=True)
    ]
    notes = []
    if unplaced := shapes.count(None):
        notes.append(f"warning: no place on Earth is known for {counted(unplaced, 'row')}, whose geometry is null")
    return Output(output.columns, output.rows, json={"type": "FeatureCollection", "features": features}, notes=notes)
