"""The audit as one self-contained HTML page. It has no script, and its policy forbids any."""

import base64
import html
import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from PIL import Image

import fcdb
from fcdb.audit.audit_results import Audit, Finding, Kind
from fcdb.cli.display.audit_wording import TITLES, by_kind, common_folder, headline, short_detail, skipped_lines
from fcdb.cli.display.text import printable

GENERATOR = '<meta name="generator" content="fcdb audit">'
_OPEN, _PICTURED = 12, 120
"""Of each kind, so many show at once, and so many are in the page."""
_MOST_CONFUSIONS = 6

_ADVICE: dict[Kind, str] = {
    "leak": "A model has seen these already, so they flatter its score. Take them out of one side.",
    "damaged": "A data loader may fail on these, or fill in what is missing.",
    "conflict": "One picture has two labels, so at least one is wrong.",
    "label": "The pictures most like these have another label. Beside each is the nearest of them.",
    "blank": "There is nothing in these to learn from.",
    "dark": "Far darker than the rest of their label and of the collection.",
    "washed-out": "Far paler than the rest of their label and of the collection.",
    "blurred": "Out of focus, shaken or enlarged. All thumbnails are soft, so open the files to see how much.",
    "tiny": "Far smaller than the rest.",
    "odd-shape": "Far longer or taller than the rest, so resizing will distort them.",
    "outlier": "Little else looks like these. They may be strays, or rare and valuable.",
    "copy": "These count twice in training, and leak if a split parts them. Beside each is the best of its group.",
}

_STYLE = """
:root { color-scheme: light dark; font: 14px/1.45 system-ui, sans-serif; --card: light-dark(#fff, #22252b);
  --faint: light-dark(#62666d, #a0a5ad); --accent: light-dark(#b93815, #ff9a76); }
body { margin: 0 auto; padding: 28px; max-width: 1360px; background: light-dark(#f5f5f7, #14161a);
  overflow-wrap: anywhere; }
h1 { font-size: 24px; margin: 0; }
h2 { font-size: 18px; margin: 40px 0 0; }
p { margin: 4px 0; color: var(--faint); }
h2 span, small { color: var(--faint); font-weight: normal; }
nav { display: grid; grid-template-columns: repeat(auto-fill, minmax(150px, 1fr)); gap: 10px; margin: 18px 0; }
nav > * { padding: 10px 14px; border-radius: 8px; background: var(--card); color: inherit; text-decoration: none; }
nav b { display: block; font-size: 22px; }
nav a b, figcaption b span { color: var(--accent); }
nav div { color: var(--faint); background: none; outline: 1px solid #8883; outline-offset: -1px; }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); gap: 14px; margin-top: 12px; }
.cards.pairs { grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); }
figure { margin: 0; border-radius: 8px; overflow: hidden; background: var(--card); }
figure > div { display: flex; gap: 2px; height: 150px; }
figure > div > * { flex: 1; min-width: 0; position: relative; background: #8882; }
img { width: 100%; height: 100%; object-fit: contain; }
em { position: absolute; left: 0; bottom: 0; max-width: 85%; padding: 1px 7px; font: 12px/1.5 system-ui, sans-serif;
  color: #fff; background: #000a; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
figcaption { padding: 8px 10px; }
figcaption b { display: flex; justify-content: space-between; gap: 8px; }
figcaption b span { flex: none; }
small { font-size: 13px; }
summary { margin-top: 12px; cursor: pointer; color: var(--faint); }
"""

Pictures = Mapping[int, str]


def _text(text: str) -> str:
    return html.escape(printable(text))


def _wrappable(text: str) -> str:
    return _text(text).replace("/", "/<wbr>")


def _encoded(picture: Image.Image) -> str:
    data = io.BytesIO()
    picture.save(data, "JPEG", quality=90, subsampling=0)
    return base64.b64encode(data.getvalue()).decode()


def _pane(pictures: Pictures, image_id: int | None, path: str, tag: str | None) -> str:
    data = None if image_id is None else pictures.get(image_id)
    image = f'<img alt="{_text(path)}" src="data:image/jpeg;base64,{data}">' if data else ""
    tag = tag if data else "no picture"
    return f'<div title="{_text(path)}">{image}{f"<em>{_text(tag)}</em>" if tag else ""}</div>'


def _figure(finding: Finding, pictures: Pictures, folder: str) -> str:
    panes = _pane(pictures, finding.image_id, finding.path, finding.label)
    if finding.other_path:
        tag = finding.likelier_label or finding.other_path.removeprefix(folder)
        panes += _pane(pictures, finding.other_id, finding.other_path, tag)
    return (
        f"<figure><div>{panes}</div><figcaption>"
        f"<b>{_wrappable(finding.path.removeprefix(folder))}<span>{finding.score:.2f}</span></b>"
        f"<small>{_wrappable(short_detail(finding, folder))}</small></figcaption></figure>"
    )


def _confusions(findings: Sequence[Finding]) -> str:
    pairs = Counter((finding.label, finding.likelier_label) for finding in findings).most_common(_MOST_CONFUSIONS)
    listed = ", ".join(f"{given} → {likelier} ({count:,})" for (given, likelier), count in pairs if count > 1)
    return f"<p>Most often: {_text(listed)}.</p>" * bool(listed)


def _section(kind: Kind, findings: Sequence[Finding], pictures: Pictures, folder: str) -> Iterator[str]:
    def cards(some: Sequence[Finding]) -> Iterator[str]:
        yield f'<div class="cards{" pairs" * bool(findings[0].other_path)}">'
        yield from (_figure(finding, pictures, folder) for finding in some)
        yield "</div>"

    yield f'<h2 id="{kind}">{TITLES[kind]} <span>{len(findings):,}</span></h2><p>{_ADVICE[kind]}</p>'
    if kind == "label":
        yield _confusions(findings)
    yield from cards(findings[:_OPEN])
    if folded := findings[_OPEN:_PICTURED]:
        yield f"<details><summary>{len(folded):,} more</summary>"
        yield from cards(folded)
        yield "</details>"
    if len(findings) > _PICTURED:
        yield f"<p>The other {len(findings) - _PICTURED:,} are listed by <code>--format csv</code>.</p>"


def _overview(audit: Audit, found: Mapping[Kind, Sequence[Finding]], kinds: Sequence[Kind]) -> Iterator[str]:
    yield "<nav>"
    yield from (f'<a href="#{kind}"><b>{len(some):,}</b>{TITLES[kind]}</a>' for kind, some in found.items())
    for kind in kinds:
        if kind not in found and kind not in audit.skipped:
            yield f"<div><b>0</b>{TITLES[kind]}</div>"
    yield "</nav>"
    yield from (f"<p>{_text(line)}</p>" for line in skipped_lines(audit))
    yield from (f"<p>Warning: {_text(warning)}.</p>" for warning in audit.warnings)


def report_lines(index: fcdb.Index, audit: Audit, subject: str, kinds: Sequence[Kind]) -> list[str]:
    """`kinds` are those that were asked for. The pictures are the stored ones, so no file is read."""
    found, folder = by_kind(audit), common_folder(audit)
    shown = [finding for findings in found.values() for finding in findings[:_PICTURED]]
    ids = {i for finding in shown for i in (finding.image_id, finding.other_id) if i is not None}
    pictures = {image_id: _encoded(picture) for image_id, picture in index.thumbnails(sorted(ids)).items()}
    title = _text(f"Audit of {subject}")
    scores = f" Scores run from 0.5, worth a look, to 1. Paths are under {_text(folder)}" * bool(found)
    return [
        *("<!doctype html>", '<html lang="en">', '<meta charset="utf-8">', GENERATOR),
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title>",
        *f"<style>{_STYLE}</style>".splitlines(),
        f"<h1>{title}</h1><p>{headline(audit)}{scores}</p>",
        *_overview(audit, found, kinds),
        *(line for kind, findings in found.items() for line in _section(kind, findings, pictures, folder)),
        "</html>",
    ]
