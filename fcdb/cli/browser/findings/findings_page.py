"""The Findings page: a list of what `audit` found, and one key to accept, relabel or exclude each."""

import os
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

import fcdb
from fcdb.audit.audit_results import KINDS, Choice, Kind
from fcdb.cli.browser.colours import ACCENT, DIM
from fcdb.cli.browser.dialogs import Ask, Confirm, Keys, Pick
from fcdb.cli.browser.findings.comparison import MARKS, Comparison, Pictures, pictures_of
from fcdb.cli.browser.page import Page
from fcdb.cli.browser.rows import RowList, counted_row
from fcdb.cli.browser.tile import Tile
from fcdb.cli.display.audit_wording import common_folder, headline, skipped_lines
from fcdb.cli.display.text import counted, fitted, printable, short_path

_INVITATION = "Look for wrong labels, leaks between train and test, and blurred, dark or damaged pictures."
_MOST_KINDS_SHOWN = 6


def _read(index: fcdb.Index) -> list[fcdb.StoredFinding]:
    """The most harmful kind first, so that like findings are judged together."""
    return sorted(index.findings(), key=lambda finding: KINDS.index(finding.kind)) if index.exists() else []


def _labels(index: fcdb.Index) -> dict[str, int]:
    return dict(index.sql("SELECT label, count(*) FROM images WHERE label <> '' GROUP BY 1 ORDER BY 2 DESC, 1").rows)


def _identity(finding: fcdb.Finding) -> tuple[object, ...]:
    return finding.image_id, finding.path, finding.kind, finding.other_id


class FindingsPage(Page):
    TAB = "Findings"
    BINDINGS: ClassVar[list[BindingType]] = [
        ("up", "move(-1)"),
        ("down,space", "move(1)"),
        ("pageup", "move(-10)"),
        ("pagedown", "move(10)"),
        ("home,g", "move(-1_000_000_000)"),
        ("end,G", "move(1_000_000_000)"),
        ("left", "kind(-1)"),
        ("right", "kind(1)"),
        ("a", "decide('accept')"),
        ("x", "decide('exclude')"),
        ("l", "relabel"),
        ("s", "suggested_label"),
        ("u", "undo"),
        ("enter", "enlarge"),
        ("escape", "enlarge(False)"),
        ("o", "open"),
        ("e", "export"),
        ("r", "audit"),
    ]
    HINTS = (
        ("a", "accept"),
        ("l", "relabel"),
        ("x", "exclude"),
        ("u", "undo"),
        ("e", "write list"),
        ("←→", "kind"),
        ("enter", "enlarge"),
        ("o", "open"),
        ("r", "audit again"),
    )
    KEYS = (
        ("↑↓  ←→", "Choose a finding; a kind of finding"),
        ("a", "Accept the picture as it is"),
        ("l  s", "Give it another label; the suggested one"),
        ("x", "Exclude it from the cleaned list"),
        ("u", "Take back the decision on this finding, or else the last one"),
        ("enter  o", "Enlarge the pair; open the picture in the system's viewer"),
        ("e", "Write the cleaned list: every image that is not excluded"),
        ("r", "Run the audit"),
    )
    NOTE = "Decisions are stored in the index at once. No file is moved or changed."

    def __init__(self) -> None:
        super().__init__()
        self._kind_list = RowList("Kinds", focusable=False, id="kinds")
        self._list, self._notice = RowList("Findings", focusable=False, id="findings"), Static(classes="notice")
        self._all: list[fcdb.StoredFinding] = []
        self._shown: list[int] = []
        """Positions in `_all`."""
        self._kind: Kind | None = None
        self._kinds: list[Kind | None] = [None]
        self._folder = self._last_audit = ""
        self._unsaved = self.browser.unsaved_findings
        self._is_saving = False
        self._pictured: tuple[object, ...] = ()
        self._history: list[fcdb.StoredFinding] = []

    def body(self) -> ComposeResult:
        yield self._notice
        with Horizontal(id="review") as review:
            review.display = False
            yield Vertical(self._kind_list, self._list, id="lists")
            yield Comparison(self.browser.previews)

    @property
    def _current(self) -> fcdb.StoredFinding | None:
        return self._all[self._shown[self._list.cursor]] if self._shown else None

    def hints(self) -> Keys:
        if not (finding := self._current):
            return (("r", "run the audit"),)
        if finding.likelier_label:
            return ("s", f"it is {fitted(finding.likelier_label, 12).rstrip()}"), *self.HINTS
        return self.HINTS

    def reload(self) -> None:
        self.fetch(partial(_read, self.index), self._loaded, group="findings")

    def _loaded(self, findings: list[fcdb.StoredFinding]) -> None:
        if self._is_saving:  # these are out of date, and are read again when that is done
            return
        before, self._all, self._folder = self._current, findings, common_folder(findings)
        self._kinds = [None, *dict.fromkeys(finding.kind for finding in findings)]
        self._notice.display, self.query_one("#review").display = not findings, bool(findings)
        said = (printable(self._last_audit, lines=True) or _INVITATION, "")
        self._notice.update(Text.assemble(said, "\n\n", ("r", f"bold {ACCENT}"), (" runs the audit", DIM)))
        self._filter(self._kind if self._kind in self._kinds else None, before)

    def _filter(self, kind: Kind | None, wanted: fcdb.Finding | None = None) -> None:
        """Show this kind, at the wanted finding or else at the first undecided one."""
        self._kind, self._shown = kind, [at for at, finding in enumerate(self._all) if kind in (None, finding.kind)]
        same = (row for row, at in enumerate(self._shown) if wanted and _identity(self._all[at]) == _identity(wanted))
        self._draw(next(same, self._next_undecided(0) or 0))

    def _next_undecided(self, start: int) -> int | None:
        rows = (row % len(self._shown) for row in range(start, start + len(self._shown)))
        return next((row for row in rows if self._all[self._shown[row]].choice is None), None)

    def _draw(self, cursor: int) -> None:
        totals = Counter(kind for it in self._all for kind in (None, it.kind))
        decided = Counter(kind for it in self._all if it.choice for kind in (None, it.kind))

        def kind_row(row: int, width: int) -> Text:
            kind = self._kinds[row]
            return counted_row(kind or "all", f"{decided[kind]:,}/{totals[kind]:,}", width)

        self._kind_list.styles.height = min(len(self._kinds), max(_MOST_KINDS_SHOWN, self.size.height // 3)) + 2
        self._kind_list.show(len(self._kinds), kind_row, self._kinds.index(self._kind))
        self._list.show(len(self._shown), self._finding_row, cursor)
        self._draw_current()

    def _finding_row(self, row: int, width: int) -> Text:
        finding = self._all[self._shown[row]]
        mark, colour = MARKS.get(finding.choice, MARKS[None])
        figure = f"{finding.score:.2f}" if self._kind else finding.kind
        name = counted_row(os.path.basename(finding.path), figure, width - 2, DIM if finding.choice else "")
        return Text.assemble((f"{mark} ", colour), name)

    def _draw_current(self) -> None:
        self.draw_frame()
        if finding := self._current:
            self._fetch_pictures(finding, nearest=False)
            self.clear_soon(self._clear_stale)

    def _clear_stale(self) -> None:
        if (finding := self._current) and self._pictured != _identity(finding):
            self._pictured = ()
            self.query_one(Comparison).show(finding, Pictures(None, []), self._folder)

    def _fetch_pictures(self, finding: fcdb.StoredFinding, *, nearest: bool) -> None:
        """The finding's own pictures come first, since a search of a large index takes a moment."""

        def show(pictures: Pictures) -> None:
            self.query_one(Comparison).show(finding, pictures, self._folder)
            if not nearest:
                self._fetch_pictures(finding, nearest=True)
            self._pictured = _identity(finding)

        nearest = nearest or self._pictured == _identity(finding)  # the neighbours on screen do not blink
        self.fetch(partial(pictures_of, self.index, finding, nearest=nearest), show, group="pictures")

    def action_move(self, step: int) -> None:
        self._list.action_move(step)
        self._draw_current()

    def action_kind(self, step: int) -> None:
        self._filter(self._kinds[(self._kinds.index(self._kind) + step) % len(self._kinds)])

    def on_row_list_chosen(self, event: RowList.Chosen) -> None:
        self._filter(self._kinds[event.row]) if event.rows is self._kind_list else self._draw_current()

    def on_tile_clicked(self, event: Tile.Clicked) -> None:
        if event.click.chain == 2 and event.tile.image:
            self.open_file(event.tile.image.path)

    def _decide(self, finding: fcdb.StoredFinding, choice: Choice | None, label: str | None = None) -> None:
        """The screen changes at once, and the index catches up."""
        if finding.image_id is None:
            self.warn("This file could not be read, so it is always left out of the list.")
            return
        for at, other in enumerate(self._all):
            if other.image_id == finding.image_id and (other.kind == finding.kind or choice == "exclude"):
                self._all[at] = replace(other, choice=choice, new_label=label)
        self._history = [it for it in self._history if _identity(it) != _identity(finding)]
        self._unsaved.waiting.append((finding, choice, label))
        if not self._is_saving:
            self._save()
        if choice is None:
            self._filter(self._kind and finding.kind, finding)
            return
        self._history.append(finding)
        row = self._next_undecided(self._list.cursor)
        if row is None:
            self.say("These are all decided. Press e to write the cleaned list.")
        self._draw(self._list.cursor if row is None else row)

    def _save(self) -> None:
        def stored(_: None) -> None:
            self._is_saving = False
            self._save() if self._unsaved.waiting else self.browser.index_changed()

        def failed(message: str) -> None:
            self._unsaved.waiting.clear()
            self.warn(f"Not stored: {message}")
            stored(None)

        self._is_saving = True
        self.fetch(partial(self._unsaved.store, self.index), stored, failed=failed)

    def action_decide(self, choice: Choice) -> None:
        if finding := self._current:
            self._decide(finding, choice)

    def action_suggested_label(self) -> None:
        if (finding := self._current) and finding.likelier_label:
            self._decide(finding, "relabel", finding.likelier_label)

    def action_relabel(self) -> None:
        if not (finding := self._current):
            return

        def relabel(label: str | None) -> None:
            if label and label.strip():
                self._decide(finding, "relabel", label.strip())

        def ask(counts: dict[str, int]) -> None:
            likelier_first = dict(sorted(counts.items(), key=lambda item: item[0] != finding.likelier_label))
            self.app.push_screen(
                Pick(f"Label of {os.path.basename(finding.path)}", likelier_first, typing=True), relabel
            )

        self.fetch(partial(_labels, self.index), ask, group="labels")

    def action_undo(self) -> None:
        finding = self._current
        if finding and not finding.choice:
            finding = self._history[-1] if self._history else None
        self._decide(finding, None) if finding else self.say("There is nothing to take back.")

    def action_enlarge(self, toggle: bool = True) -> None:
        self.set_class(toggle and not self.has_class("enlarged"), "enlarged")

    def action_open(self) -> None:
        if finding := self._current:
            self.open_file(finding.path)

    def action_export(self) -> None:
        def write(file: str, confirmed: bool | None = True) -> None:
            def done(listed: list[fcdb.ListedImage]) -> None:
                self.say(f"Wrote {counted(len(listed), 'image')} to {short_path(file)}.")

            if confirmed and self._is_saving:
                self.warn("The last decisions are not stored yet; try again in a moment.")
            elif confirmed:
                self.fetch(partial(self.index.cleaned_list, file), done)

        def named(name: str | None) -> None:
            if not (file := os.path.expanduser((name or "").strip())):
                return
            if os.path.lexists(file):
                self.app.push_screen(Confirm(f"Write over {printable(file)}?"), partial(write, file))
            else:
                write(file)

        undecided = sum(finding.choice is None for finding in self._all)
        note = "CSV, or JSON if it ends in .json." + (
            f" {undecided:,} undecided stay in the list." if undecided else ""
        )
        self.app.push_screen(Ask("Write the cleaned list to", "cleaned.csv", note), named)

    def action_audit(self) -> None:
        def done(audit: fcdb.Audit) -> None:
            self._last_audit = "\n".join([headline(audit), *skipped_lines(audit), *audit.warnings])
            self.warn(self._last_audit) if audit.warnings else self.say(headline(audit))

        self.browser.start_job("Auditing", fcdb.Index.audit, done)
