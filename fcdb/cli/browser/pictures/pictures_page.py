"""The Pictures page: its keys, and what it fetches for them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from threading import Event
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.cache import LRUCache
from textual.containers import Horizontal
from textual.widgets import ContentSwitcher, Input, Static

from fcdb.cli.browser.dialogs import Ask, Confirm, Keys, Pick
from fcdb.cli.browser.page import Page
from fcdb.cli.browser.pictures import keys, wording
from fcdb.cli.browser.pictures.close_ups import Enlarged, WhyTheyMatch
from fcdb.cli.browser.pictures.filters import Filters
from fcdb.cli.browser.pictures.grid import Grid
from fcdb.cli.browser.pictures.listing import Details, Listing, Options, counts_of, details_of, first_listing, next_of
from fcdb.cli.browser.pictures.query import ORDERS, History, Query, dragged_paths, readings_of
from fcdb.cli.browser.pictures.scenes import Scene, Scenes, nearest_scenes
from fcdb.cli.browser.pictures.selection import write_list
from fcdb.cli.browser.previews import Size
from fcdb.cli.browser.tile import Tile
from fcdb.cli.display.text import counted, distinguishing_folders, fitted, printable, short_path

_KEPT_DETAILS = 1000
_READ_AHEAD_SECONDS = 0.3
"""When the user has looked at a screen for this long, the next one is fetched."""
_LEAST_INPUT_WIDTH = len(keys.PROMPT) + 4


class PicturesPage(Page):
    TAB = "Pictures"
    KEYS, BINDINGS = keys.HELP, keys.BINDINGS
    AUTO_FOCUS: ClassVar[str] = "Grid"

    def __init__(self) -> None:
        super().__init__()
        self.history, self.options, self.listing = History(Query()), Options(), Listing()
        self.selected: dict[int, None] = {}
        self.grid, self._filters = Grid(self.browser.previews), Filters()
        self._enlarged, self._why = Enlarged(self.browser.previews), WhyTheyMatch()
        self._input = Input(placeholder=keys.PROMPT, compact=True, select_on_focus=True)
        self._summary, self._line = Static(id="summary"), Static(id="line")
        self._details = LRUCache[int, Details | None](_KEPT_DETAILS)
        self._labels: dict[str, int] = {}
        self._is_fetching = self._is_searching = False
        self._stop_sql = Event()

    def body(self) -> ComposeResult:
        yield Horizontal(Static("/", id="slash"), self._input, self._summary, id="search")
        self._enlarged.id, self._why.id = "enlarged", "why"
        self._views = ContentSwitcher(
            Horizontal(self._filters, self.grid, id="grid"), self._enlarged, self._why, initial="grid"
        )
        yield self._views
        yield self._line

    def hints(self) -> Keys:
        if self._input.has_focus or self._filters.has_focus_within:
            return keys.INPUT_HINTS if self._input.has_focus else keys.FILTER_HINTS
        shown = keys.SELECTION_HINTS if self.selected else keys.SEARCH_HINTS if self.listing.query.like else ()
        if self._views.current == "grid":
            return tuple(dict.fromkeys((*shown, *keys.HINTS)))
        return tuple(dict.fromkeys(hint for hint in (*keys.CLOSE_UP_HINTS, *shown, *keys.HINTS) if hint[0] != "enter"))

    def on_mount(self) -> None:
        self._read_ahead = self.set_interval(_READ_AHEAD_SECONDS, self._fetch_next_screen)

    def on_unmount(self) -> None:
        self._stop_sql.set()

    def _fetch_next_screen(self) -> None:
        self._read_ahead.pause()
        self._fetch_details([image_id for image_id in self.grid.ids_below if image_id not in self._details])

    def on_resize(self) -> None:
        self._draw()

    def reload(self) -> None:
        self._details.clear()
        if folder := self.browser.take_folder():
            self.history.add(Query(folder=folder))
        if not self._is_searching:
            self._list([self.history.current.query], is_new=False)

    def go(self, *readings: Query) -> None:
        """Show the first of these that can be answered. The history changes only then."""
        self.app.clear_notifications()
        self._list(readings, is_new=True)

    def _stop_search(self) -> None:
        self.workers.cancel_group(self, "list")
        self._stop_sql.set()
        self._stop_sql, self._is_searching = Event(), False

    def _list(self, readings: Sequence[Query], *, is_new: bool) -> None:
        def arrived(listing: Listing) -> None:
            if is_new:
                self.history.add(listing.query)
                self._switch_to("grid")
            if is_new or not self._input.has_focus:
                self._input.value = listing.query.typed
            if is_new and self._input.has_focus:
                self.action_focus_grid()
            self.listing, self._is_searching = listing, False
            self.grid.show(listing.ids, self.history.current.image_id)
            self.fetch(partial(counts_of, self.index, listing.query), counted_up, group="counts")
            if is_new and listing.in_videos:
                self.action_scenes()

        def counted_up(counts: dict[str, dict[str, int]]) -> None:
            self._labels |= counts["label"]
            self._filters.show(counts, self.listing.query)

        def failed(message: str) -> None:
            self._is_searching = False
            self._draw()
            self.warn(message.partition("\n\nLINE")[0])

        self._stop_search()
        self._is_searching = is_new
        work = partial(first_listing, self.index, readings, self.options, self._stop_sql)
        self.fetch(work, arrived, group="list", failed=failed)
        self._draw()

    def on_grid_moved(self) -> None:
        if self.listing.query == self.history.current.query:
            self.history.current.image_id = self.grid.current
        self._draw()

    def _fetch_details(self, ids: Sequence[int]) -> None:
        """One fetch at a time, so that holding a key down skips screens rather than queueing them."""

        def work(room: Size) -> dict[int, Details]:
            found = details_of(self.index, ids)
            self.browser.previews.prepare((details.image for details in found.values()), room)
            self.index.close()  # or DuckDB would keep all that scrolling has read
            return found

        def arrived(found: dict[int, Details]) -> None:
            is_waited_for = any(image_id not in self._details for image_id in self.grid.ids_in_sight)
            for image_id in ids:
                self._details[image_id] = found.get(image_id)
            self._is_fetching = False
            if is_waited_for:
                self._draw()

        def failed(message: str) -> None:
            self.warn(message)
            arrived({})

        if ids and not self._is_fetching:
            self._is_fetching = True
            self.fetch(partial(work, self.grid.tile_pixels), arrived, failed=failed)

    def _draw(self) -> None:
        grid, width = self.grid, self.size.width - 2
        forms = wording.summaries(self.listing, self.options, grid.cursor, len(self.selected))
        summary = next((form for form in forms if form.cell_len <= width - _LEAST_INPUT_WIDTH), forms[-1])
        self._summary.styles.width = summary.cell_len + 1
        self._summary.update(summary, layout=False)
        self.draw_frame()
        current = None if grid.current is None else self._details.get(grid.current)
        if self._is_searching or not grid.ids:
            why = wording.why_empty(self.listing, is_indexing=bool(self.browser.job))
            self._line.update(Text(keys.SEARCHING if self._is_searching else why), layout=False)
        elif current:
            self._line.update(wording.one_line(current, width), layout=False)
        if missing := [image_id for image_id in grid.ids_in_sight if image_id not in self._details]:
            self._fetch_details(missing)
            self.clear_soon(self._clear_stale)
        elif self._views.current == "grid":
            self._draw_tiles()
            self._read_ahead.reset()
        elif current and self._views.current == "enlarged":
            self._enlarged.show(current, self.listing)
        elif current:
            self._explain(current.image.image_id)

    def _clear_stale(self) -> None:
        if all(image_id in self._details for image_id in self.grid.ids_in_sight):
            return
        self._draw_tiles()
        self._enlarged.clear()
        self._why.pair = None
        self._why.say("")
        self._line.update(keys.SEARCHING if self._is_searching else keys.READING, layout=False)

    def _draw_tiles(self) -> None:
        grid = self.grid
        images = [details.image if (details := self._details.get(it)) else None for it in grid.ids_in_sight]
        folders = distinguishing_folders(image.path for image in images if image)
        room = max(grid.size.width // grid.columns - 6, 1)
        for at, tile in enumerate(grid.tiles):
            image = images[at] if at < len(images) else None
            image_id = image.image_id if image else -1
            title = wording.tile_title(self.listing, image_id, image_id in self.selected, room)
            name = folders.get(image.path, "") + os.path.basename(image.path) if image else ""
            tile.show(image, title=title, subtitle=Text(fitted(name, room).rstrip()))
            tile.visible = image is not None
            tile.set_class(grid.first + at == grid.cursor, "chosen")

    def _explain(self, image_id: int) -> None:
        source = self.listing.query.source
        pair = (next(iter(self.selected), image_id) if source is None else source, image_id)
        if pair != self._why.pair:
            self._why.pair = pair
            self._why.say("Comparing…")
            self.fetch(partial(self.index.explain, *pair), self._why.show, group="why", failed=self._why.say)

    def _switch_to(self, view: str) -> None:
        if view != self._views.current:
            self._views.current = view
            self.action_focus_grid()
            self._draw()

    def _selection(self) -> list[int]:
        """The selected images, or else the one under the cursor."""
        return list(self.selected) or list(self.grid.ids[self.grid.cursor : self.grid.cursor + 1])

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.go(*readings_of(event.value, self.listing.query))

    def on_paste(self, event: events.Paste) -> None:
        if dragged_paths(event.text):
            self.go(*readings_of(event.text, self.listing.query))
        else:
            self._input.value = printable(" ".join(event.text.splitlines()))
            self.set_focus(self._input)

    def on_filters_toggled(self, event: Filters.Toggled) -> None:
        query = self.listing.query
        change: dict[str, str] = {event.name: "" if getattr(query, event.name) == event.value else event.value}
        self.go(replace(query, **change))  # type: ignore[arg-type]

    def on_tile_clicked(self, event: Tile.Clicked) -> None:
        self.grid.go(self.grid.first + self.grid.tiles.index(event.tile))
        if event.click.ctrl or event.click.button != 1:
            self.action_select(0)
        elif event.click.chain > 1:
            self._switch_to("enlarged")

    def action_focus_grid(self) -> None:
        self.set_focus(self.grid if self._views.current == "grid" else None)

    def action_focus_input(self) -> None:
        self.set_focus(self._input)

    def action_focus_filter(self, name: str) -> None:
        if not self._filters.lists[name].count:
            self.say(f"None of these pictures has a {name}.")
            return
        self._switch_to("grid")
        self.set_focus(self._filters.lists[name])

    def action_move(self, columns: int, rows: int) -> None:
        grid = self.grid
        step = columns + rows * (grid.columns if self._views.current == "grid" else 1)
        if grid.cursor + step >= 0 or columns:
            grid.go(grid.cursor + step)

    def action_page(self, step: int) -> None:
        self.grid.scroll_rows(step * self.grid.rows)

    def action_tile_size(self, step: int) -> None:
        self.grid.zoom(step)

    def action_close_up(self, view: str) -> None:
        if view == "why" and self.listing.query.source is None and not self.selected:
            self.say("First search with m, or select the picture to compare with.")
        elif self.grid.ids:
            self._switch_to("grid" if self._views.current == view else view)

    def action_escape(self) -> None:
        if self._is_searching:
            self._stop_search()
            self.reload()
        elif self._input.has_focus:
            self._input.value = self.listing.query.typed
            self.action_focus_grid()
        elif self._views.current != "grid":
            self._switch_to("grid")
        elif self.selected:
            self.selected.clear()
            self._draw()
        else:
            self.go(Query())

    def action_history(self, step: int) -> None:
        if self.history.step(step):
            self._switch_to("grid")
            self._list([self.history.current.query], is_new=False)

    def action_more(self) -> None:
        if examples := tuple(self._selection()):
            self.selected.clear()
            self.go(Query(like=examples))

    def action_example(self, liked: bool) -> None:
        query = self.listing.query
        for image_id in self._selection():
            query = query.with_example(image_id, liked=liked)
        if query.like or query.by_meaning:
            self.selected.clear()
            self.go(replace(query, traced=None, copies_of=None))
        else:
            self.say("This refines a search. Press m on a picture that you do want.")

    def _subject(self) -> int | str | None:
        """After a file was dragged in, it is that file, until the cursor moves."""
        source = self.listing.query.source
        return source if isinstance(source, str) and not self.grid.cursor else self.grid.current

    def action_trace(self) -> None:
        if (traced := self._subject()) is not None:
            self.go(Query(traced=traced))

    def action_scenes(self) -> None:
        def show(title: str, scenes: Sequence[Scene]) -> None:
            self.app.push_screen(Scenes(title, scenes, self.index, self.open_file))

        if self.listing.in_videos and not self.grid.cursor:
            show("Found in videos", self.listing.in_videos)
        elif (image := self._subject()) is not None:
            self.fetch(partial(nearest_scenes, self.index, image), partial(show, "Scenes like it"), group="scenes")

    def action_copies(self) -> None:
        if self.grid.current is not None:
            self.go(Query(copies_of=self.grid.current))

    def _set_options(self, options: Options, message: str) -> None:
        self.options = options
        self.say(message)
        self._list([self.listing.query], is_new=False)

    def action_measure(self) -> None:
        if self.listing.measures:
            measure = next_of(self.listing.measures, self.options.measure)
            self._set_options(replace(self.options, measure=measure), f"Searches use the measure {measure}.")

    def action_sort(self) -> None:
        order = next_of(list(ORDERS), self.options.order)
        self.history.current.image_id = None
        self._set_options(replace(self.options, order=order), f"Sorted {order}.")

    def action_fold(self) -> None:
        fold = not self.options.fold
        self._set_options(replace(self.options, fold=fold), "Copies share a tile." if fold else "Each file has a tile.")

    def action_open(self) -> None:
        if self.grid.current is not None and (details := self._details.get(self.grid.current)):
            self.open_file(details.image.path)

    def action_select(self, step: int) -> None:
        if (image_id := self.grid.current) is not None:
            self.selected.pop(image_id) if image_id in self.selected else self.selected.setdefault(image_id)
            self.grid.go(self.grid.cursor + step)

    def action_select_all(self) -> None:
        everything = dict.fromkeys(self.grid.ids)
        self.selected = {} if self.selected.keys() >= everything.keys() else self.selected | everything
        self._draw()

    async def action_label(self) -> None:
        def label(name: str | None) -> None:
            if name := (name or "").strip():
                self.fetch(partial(self.index.label, by_id=dict.fromkeys(ids, name)), lambda _: labelled(name))

        def labelled(name: str) -> None:
            self.selected.clear()
            self.say(f"Labelled {counted(len(ids), 'picture')} {name}.")
            self.browser.index_changed()

        if ids := self._selection():
            await self.app.push_screen(Pick(f"Label {counted(len(ids), 'picture')}", self._labels, typing=True), label)

    async def action_export(self) -> None:
        def write(file: str) -> None:
            written = partial(write_list, self.index, ids, file)
            self.fetch(written, lambda count: self.say(f"Wrote {counted(count, 'path')} to {short_path(file)}."))

        def named(name: str | None) -> None:
            if name and os.path.lexists(file := os.path.abspath(os.path.expanduser(name))):
                self.app.push_screen(Confirm(f"Replace {short_path(file)}?"), lambda yes: write(file) if yes else None)
            elif name:
                write(file)

        if ids := list(self.selected or self.grid.ids):
            await self.app.push_screen(
                Ask(f"Write the paths of {counted(len(ids), 'picture')} to", "pictures.txt"), named
            )
