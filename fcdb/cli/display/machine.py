"""Output for programs: GeoJSON (RFC 7946)."""

from typing import Any

import fcdb
from fcdb.cli.display.text import counted
from fcdb.cli.output import Output, Row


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
