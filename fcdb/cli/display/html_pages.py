"""The HTML pages: the plain gallery, the gallery of `dupes` and the audit report. Their markup is in templates/.

Each is one self-contained file. Its content-security policy forbids every script but that of the `dupes` gallery.
"""

from __future__ import annotations

import base64
import hashlib
import io
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup
from PIL import Image

import fcdb
from fcdb.cli.display import audit_wording, copy_wording, video_wording
from fcdb.cli.display.cards import fill_groups, scaled_to_fit, scene_with_box
from fcdb.cli.display.footage import strip_seconds
from fcdb.cli.display.strips import MOST_DECODED, frames_at, side_by_side
from fcdb.cli.display.text import counted, printable, size_text
from fcdb.cli.output import Group, Moment, Row
from fcdb.common.work import cores, parallel_map

if TYPE_CHECKING:
    from fcdb.audit.audit_results import Kind
    from fcdb.cleanup.decided_groups import DecidedGroup

_GALLERY_SIDE = 320
_MOST_READ_FROM_FILES = 400
"""A plain gallery of more images than this uses the stored thumbnails, and opens no files."""
_DUPES_SIDES = ((400, 640), (2000, 320), (6000, 200))
"""(Most files, longest side of their pictures) in the gallery of `dupes`. A larger one uses the stored thumbnails."""
_FRAME_SIDE, _FRAME_GAP = 320, 4
_MOST_UNFOLDED, _MOST_PICTURED = 12, 120
"""For each kind of finding, how many the report shows at first, and how many it holds."""
_MOST_CONFUSIONS = 6


def _data_url(picture: Image.Image, quality: int = 85) -> str:
    data = io.BytesIO()
    picture.save(data, "JPEG", quality=quality, subsampling=0)
    return f"data:image/jpeg;base64,{base64.b64encode(data.getvalue()).decode()}"


def _printable_value(value: object) -> object:
    """Autoescaping leaves control characters and undecodable bytes alone, so they are spelled out first."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fcdb.cli.display"),
    autoescape=True,
    finalize=_printable_value,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "basename": os.path.basename,
    "count_of": lambda items: f"{len(items):,}",
    "data_url": _data_url,
    "size_text": size_text,
    "wrappable": lambda text: Markup("/<wbr>").join(printable(text).split("/")),
}


def gallery_page(index: fcdb.Index, title: str, groups: Sequence[Group]) -> str:
    is_small = sum(len(group.cards) for group in groups) <= _MOST_READ_FROM_FILES
    return _TEMPLATES.get_template("gallery.html").render(
        title=title,
        groups=fill_groups(index, groups, _GALLERY_SIDE if is_small else 0),
        scene_of=partial(scene_with_box, width=_GALLERY_SIDE, height=_GALLERY_SIDE),
    )


def _dupes_pictures(index: fcdb.Index, groups: Sequence[DecidedGroup]) -> dict[int, str]:
    """People decide by these, so they are read from the files. Keyed by digest: identical files are decoded once."""
    distinct = {file.digest: file for group in groups for file in reversed(group.images) if not file.video}
    count = sum(len(group.images) for group in groups)
    side = next((side for most, side in _DUPES_SIDES if count <= most), 0)
    stored = index.thumbnails(file.image.image_id for file in distinct.values()) if distinct else {}

    def url(file: fcdb.Duplicate) -> str:
        with suppress(fcdb.ImageError):
            if side and file.image.has_picture:
                return _data_url(index.preview(file.image.path, side))
        return _data_url(stored.get(file.image.image_id) or Image.new("RGB", (64, 64), "#444"))

    return dict(zip(distinct, parallel_map(url, distinct.values(), cores()), strict=True))


def _dupes_strips(index: fcdb.Index, groups: Sequence[DecidedGroup]) -> list[dict[int, tuple[str, list[str]]]]:
    """For each group, by digest, a video's frames as one picture and their times. A group's strips have one shape."""
    wanted = []
    for group in groups:
        paths, seconds = {file.digest: file.image.path for file in reversed(group.images)}, strip_seconds(group.images)
        wanted.append({it: [None if at is None else Moment(paths[it], at) for at in seconds[it]] for it in seconds})
    frames = frames_at(index, (it for strips in wanted for strip in strips.values() for it in strip if it), _FRAME_SIDE)

    def drawn(moments: Sequence[Moment | None], keeper: fcdb.IndexedImage) -> tuple[str, list[str]]:
        cell = _FRAME_SIDE, min(_FRAME_SIDE, max(_FRAME_SIDE // 2, _FRAME_SIDE * keeper.height // keeper.width))
        fitted = [scaled_to_fit(frames[it], *cell) if it and it in frames else None for it in moments]
        times = [video_wording.clock(it.seconds) if it else "not here" for it in moments]
        return _data_url(side_by_side(fitted, cell, len(moments), _FRAME_GAP, "#111")), times

    return [
        {digest: drawn(moments, group.keep) for digest, moments in strips.items()}
        for group, strips in zip(groups, wanted, strict=True)
    ]


def _script_facts(group: DecidedGroup, file: fcdb.Duplicate) -> Row:
    """What dupes.js needs to know about a file."""
    from fcdb.cleanup.gallery_decisions import key_of

    path, digest = key_of(file)
    return {
        "path": path,
        "digest": digest,
        "bytes": 0 if file.hard_link else file.image.file_size,
        "relation": file.relation,
        "spare": file.spare,
        "goes": group.goes(file),
        "dropped": copy_wording.fate_of(group, file) == "dropped",
        "fixed": file.protected or file.missing,
    }


def _files_of(group: DecidedGroup) -> Iterator[tuple[Any, ...]]:
    paths = copy_wording.path_parts([file.image.path for file in group.images])
    return zip(group.images, map(partial(_script_facts, group), group.images), paths, strict=True)


def dupes_page(
    index: fcdb.Index,
    groups: Sequence[DecidedGroup],
    scope: copy_wording.DupesOptions,
    shots: bool,
    clean: str,
    remark: str,
) -> str:
    """`clean` is the command that reads the saved decisions. `remark` says what was not looked at, or not found."""
    from fcdb.cleanup.gallery_decisions import VERSION

    script = files("fcdb.cli.display").joinpath("templates/dupes.js").read_text("utf-8")
    request = scope.request()
    folders = {"folder": request.folders, "against": request.against, "prefer": request.prefer}
    options = {"strictness": request.strictness, "shots": shots} | ({"quick": True} if request.quick else {})
    if len({file.digest for group in groups for file in group.images if file.video}) > MOST_DECODED:
        remark += (
            f" After the first {MOST_DECODED} videos, the strips are small scenes from the index, which may not line "
            "up. `fcdb review` shows the exact frames of all."
        )
    return _TEMPLATES.get_template("dupes.html").render(
        title=f"Duplicates: {counted(len(groups), 'group')}",
        head={"fcdb_decisions": VERSION, "scope": {**folders, **options}},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        clean=clean,
        remark=remark,
        groups=groups,
        pictures=_dupes_pictures(index, groups),
        strips=_dupes_strips(index, groups),
        video_words=video_wording,
        files_of=_files_of,
        words=copy_wording,
    )


def audit_page(index: fcdb.Index, audit: fcdb.Audit, subject: str, kinds: Sequence[Kind]) -> str:
    """`kinds` are those that were asked for. The pictures are the stored thumbnails, so no file is read."""
    found = audit_wording.by_kind(audit)
    shown = [finding for findings in found.values() for finding in findings[:_MOST_PICTURED]]
    ids = {i for finding in shown for i in (finding.image_id, finding.other_id) if i is not None}
    pairs = Counter((it.label, it.likelier_label) for it in found.get("label", ())).most_common(_MOST_CONFUSIONS)
    return _TEMPLATES.get_template("audit.html").render(
        title=f"Audit of {subject}",
        generator=audit_wording.GENERATOR,
        headline=audit_wording.headline(audit),
        notes=audit_wording.skipped_lines(audit) + [f"Warning: {warning}." for warning in audit.warnings],
        found=found,
        not_found=[kind for kind in kinds if kind not in found and kind not in audit.skipped],
        confusions=", ".join(f"{given} → {likelier} ({count:,})" for (given, likelier), count in pairs if count > 1),
        pictures={i: _data_url(picture, quality=90) for i, picture in index.thumbnails(sorted(ids)).items()},
        folder=audit_wording.common_folder(audit),
        titles=audit_wording.TITLES,
        advice=audit_wording.ADVICE,
        short_detail=audit_wording.short_detail,
        most_unfolded=_MOST_UNFOLDED,
        most_pictured=_MOST_PICTURED,
    )
