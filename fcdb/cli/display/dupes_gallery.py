"""The gallery of `dupes`: one page with ticks, which saves a decisions file. Its policy allows its one script."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files

from PIL import Image

import fcdb
from fcdb.cleanup.decided_groups import DecidedGroup
from fcdb.cleanup.gallery_decisions import VERSION, key_of
from fcdb.cli.display.copy_wording import DupesOptions, fate_of, how_it_differs, path_parts, reason_words, spare_words
from fcdb.cli.display.gallery import escaped, image_tag
from fcdb.cli.display.text import counted, size_text
from fcdb.common.work import cores, parallel_map

_SIDES = ((400, 640), (2000, 320), (6000, 200))
"""The longest side of the pictures in a gallery of up to so many. Larger ones take theirs from the index."""


def _data(value: object) -> str:
    return html.escape(json.dumps(value, separators=(",", ":")))


def _pictures(index: fcdb.Index, groups: Sequence[DecidedGroup]) -> dict[int, str]:
    """People decide by these, so they come from the files. By digest: identical files are decoded once."""
    distinct = {file.digest: file for group in groups for file in reversed(group.images)}
    count = sum(len(group.images) for group in groups)
    side = next((side for most, side in _SIDES if count <= most), 0)
    stored = index.thumbnails(file.image.image_id for file in distinct.values())

    def tag(file: fcdb.Duplicate) -> str:
        with suppress(fcdb.ImageError):
            if side:
                return image_tag(index.preview(file.image.path, side), "")
        return image_tag(stored.get(file.image.image_id) or Image.new("RGB", (64, 64), "#444"), "")

    return dict(zip(distinct, parallel_map(tag, distinct.values(), cores()), strict=True))


def _figure(number: int, group: DecidedGroup, file: fcdb.Duplicate, parts: Sequence[str], picture: str) -> str:
    image, fate, (path, digest) = file.image, fate_of(group, file), key_of(file)
    facts = {
        "path": path,
        "digest": digest,
        "bytes": 0 if file.hard_link else image.file_size,
        "relation": file.relation,
        "spare": file.spare,
        "goes": group.goes(file),
        "dropped": fate == "dropped",
        "fixed": file.protected or file.missing,
    }
    shared, own, name = map(escaped, parts)
    reason = spare_words(file) or reason_words(group, file)
    remarks = [
        ("how", how_it_differs(file)),
        ("own", f"Only here: {', '.join(file.only_here)}" * bool(file.only_here)),
        ("why", reason[:1].upper() + reason[1:]),
        ("", f"With {', '.join(map(os.path.basename, file.companions))}" * bool(file.companions)),
    ]
    return (
        f'<figure data-file="{_data(facts)}"><span class="fate">{fate}</span>{picture}<figcaption>'
        f'<b>{name}</b><span class="folder" title="{escaped(path)}">{shared}<em>{own}</em></span>'
        f"<small>{image.width} × {image.height} · {size_text(image.file_size)}</small>"
        + "".join(f'<small class="{kind}">{escaped(text)}</small>' for kind, text in remarks if text)
        + '</figcaption><div class="ticks"><label><input type="checkbox" class="drop"> Drop</label>'
        f'<label><input type="radio" class="keeper" name="keeper{number}"{" disabled" * file.missing}> Keeper</label>'
        '<label><input type="checkbox" class="apart"> Not a copy</label></div></figure>'
    )


def _section(number: int, group: DecidedGroup, pictures: dict[int, str]) -> str:
    parts = path_parts([file.image.path for file in group.images])
    figures = (
        _figure(number, group, file, own, pictures[file.digest]) for file, own in zip(group.images, parts, strict=True)
    )
    kind = "Stack" if any(file.relation == "shot" for file in group.images) else "Group"
    heading = f"<h2>{kind} {number} <small>{len(group.images)} files</small></h2>"
    return "\n".join([f"<section>{heading}<div>", *figures, "</div></section>"])


def ticked_page(
    index: fcdb.Index, groups: Sequence[DecidedGroup], scope: DupesOptions, shots: bool, clean: str, remark: str
) -> str:
    """`clean` is the command that reads the saved file. `remark` says what was not looked at, or not found."""
    style, script = (files(__package__).joinpath(f"ticks.{kind}").read_text("utf-8") for kind in ("css", "js"))
    allowed = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    request = scope.request()
    chosen = {"folder": request.folders, "against": request.against, "prefer": request.prefer}
    asked = {**chosen, "strictness": request.strictness, "shots": shots}
    title, pictures = f"Duplicates: {counted(len(groups), 'group')}", _pictures(index, groups)
    lines = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        f"content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{allowed}'\">",
        f"<title>{title}</title>\n<style>{style}</style>",
        f'<header data-head="{_data({"fcdb_decisions": VERSION, "scope": asked})}"><h1>{title}</h1>',
        '<input id="folder" type="search" placeholder="Folder or name" aria-label="Filter">',
        '<select id="relation" aria-label="Relation"><option value="">Every relation</option>',
        *(f"<option>{relation}</option>" for relation in ("identical", "copy", "edit", "shot")),
        '</select><button id="spares">Tick spare</button><button id="none">Untick</button>',
        '<output id="total"></output><button id="save">Save decisions</button></header>',
        f"<p>This page moves nothing. Tick what may go, save, then run <code>{escaped(clean)}</code>. ",
        "Click a picture to compare.</p>",
        *[f"<p>{escaped(remark)}</p>"] * bool(remark),
        *(_section(number, group, pictures) for number, group in enumerate(groups, 1)),
        f"<dialog></dialog>\n<script>{script}</script>\n</html>\n",
    ]
    return "\n".join(lines)
