"""One self-contained HTML page. It has no script, and its policy forbids any."""

import base64
import html
import io
from collections.abc import Sequence

from PIL import Image

from fcdb.cli.display.cards import Shown, scene_with_box
from fcdb.cli.display.text import printable

SIDE = 320
MOST_SHARP = 400
"""A gallery of more images than this takes their pictures from the index, and opens no files."""

_STYLE = """
:root { color-scheme: light dark; font: 14px/1.4 system-ui, sans-serif; }
body { margin: 24px; background: light-dark(#f5f5f7, #14161a); }
h1 { font-size: 20px; overflow-wrap: anywhere; }
h2 { font-size: 15px; margin: 28px 0 10px; }
section { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); gap: 14px; }
figure { margin: 0; border-radius: 8px; overflow: hidden; background: light-dark(#fff, #22252b); }
figure.stressed { outline: 2px solid #1b9aaa; }
img { display: block; width: 100%; height: 190px; object-fit: contain; background: #8881; }
figcaption { padding: 8px 10px; overflow-wrap: anywhere; }
figcaption * { display: block; }
small { opacity: 0.65; }
"""


def escaped(text: str) -> str:
    return html.escape(printable(text))


def image_tag(picture: Image.Image, description: str) -> str:
    data = io.BytesIO()
    picture.save(data, "JPEG", quality=85, subsampling=0)
    return (
        f'<img alt="{escaped(description)}" src="data:image/jpeg;base64,{base64.b64encode(data.getvalue()).decode()}">'
    )


def _figure(shown: Shown) -> str:
    pictures, details = image_tag(shown.picture, shown.name), [shown.note, shown.path]
    if shown.scene:
        x, y, width, height = shown.box
        pictures += image_tag(scene_with_box(shown, SIDE, SIDE), "the box in its scene")
        details.insert(0, f"{width}x{height} at {x},{y}")
    return (
        f"<figure{' class=stressed' * shown.card.stressed}>{pictures}<figcaption>"
        f"<b>{escaped(shown.card.heading)}</b><span>{escaped(shown.name)}</span>"
        f"{''.join(f'<small>{escaped(detail)}</small>' for detail in details if detail)}</figcaption></figure>"
    )


def page(title: str, groups: Sequence[tuple[str, Sequence[Shown]]]) -> str:
    lines = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{escaped(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escaped(title)}</h1>",
    ]
    for heading, cards in groups:
        lines += [f"<h2>{escaped(heading)}</h2>"] * bool(heading)
        lines += ["<section>", *map(_figure, cards), "</section>"]
    lines += ["<p>No images.</p>"] * (not any(cards for _, cards in groups))
    return "\n".join([*lines, "</html>\n"])
