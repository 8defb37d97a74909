"""What each released index format holds. Whatever else sql/ defines has been added since.

An entry is written once, when its format is released, and never changes. Files hold these macros as they were
released, so their text in sql/ must not change either.
"""

from typing import NamedTuple


class Format(NamedTuple):
    tables: dict[str, list[str]]
    """The columns of each."""
    macros: list[str]


def _extended(earlier: Format, *, macros: str, **columns: str) -> Format:
    added = {table: earlier.tables.get(table, []) + names.split() for table, names in columns.items()}
    return Format(earlier.tables | added, earlier.macros + macros.split())


_FORMAT_1 = _extended(
    Format({}, []),
    meta="format_version recipe generation next_image_id image_id_step",
    images="""image_id path label x y width height scene_width scene_height n_patterns n_texture n_structure n_tint
        file_size digest raw_path""",
    patterns="image_id pattern",
    texture_patterns="image_id pattern",
    structure_patterns="image_id block bits",
    tint_patterns="image_id block bits",
    thumbnails="image_id jpeg scene_jpeg",
    tracking="image_id root_id mtime_ns inode default_label label_is_set fingerprint",
    roots="root_id path excludes hidden raw_path",
    failures="path reason root_id file_size mtime_ns former_id former_label raw_path",
    macros="""fcd_from_counts ndd_from_counts _cosine _blend _images _shared _shared_with _shared_bits
        _shared_bits_with shared_patterns fcd ndd blend nearest nearest_ndd nearest_blend""",
)
_FORMAT_2 = _extended(
    _FORMAT_1,
    meta="with_landmarks renamed",
    images="""n_landmarks taken_at camera exposure aperture iso latitude longitude capture_id burst_id format lossless
        frames bands bit_depth transparent damaged keywords caption rating software extras sharpness brightness
        contrast shadows highlights west south east north footprint""",
    landmarks="image_id landmark x y size angle",
    findings="image_id path kind score detail label likelier_label other_id other_path",
    clusters="image_id path label cluster typicality",
    splits="image_id path label split group_id",
    copy_scans="digest picture_key method",
    copy_links="digest other_digest kind matches pose method",
    copy_comparisons="""digest other_digest kind pose precedence only_here only_there differences other_differences
        method""",
    copy_groups="group_id image_id keep_id relation spare only_here differences digest checked_ns",
    decisions="image_id path choice digest other_path other_digest decided_at inode raw_path",
    cleaned="clean path former_image_id label label_is_set digest depth finished raw_path",
    macros="landmark_candidates",
)

RELEASED = {1: _FORMAT_1, 2: _FORMAT_2}

CORE_TABLES = frozenset((*_FORMAT_1.tables, "landmarks"))
"""A file that has lost one of these is damaged. Any other missing table is simply created again, empty."""

RETRY_FAILURES_BEFORE = 2
"""Releases before this format read fewer kinds of image, so the files that they failed on are tried again."""


def last_released(version: int) -> Format:
    """The newest released format up to this version. Every file of that version has at least its contents."""
    return RELEASED[min(version, max(RELEASED))]
