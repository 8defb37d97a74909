"""The keys of the Pictures page, and how the footer and the help describe them."""

from textual.binding import BindingType

from fcdb.cli.browser.page import before_typing
from fcdb.cli.browser.pictures.query import FILTERS

PROMPT = "name, year, SQL, or drag a file in"
SEARCHING = "Searching… esc stops it."
READING = "Reading the index…"

BINDINGS: list[BindingType] = [
    ("left", "move(-1, 0)"),
    ("right", "move(1, 0)"),
    ("up", "move(0, -1)"),
    ("down", "move(0, 1)"),
    ("home,g", "move(-1_000_000_000, 0)"),
    ("end,G", "move(1_000_000_000, 0)"),
    ("pageup", "page(-1)"),
    ("pagedown", "page(1)"),
    before_typing("slash", "focus_input"),
    *(before_typing(str(key), f"focus_filter({name!r})") for key, name in enumerate(FILTERS, 1)),
    ("enter", "close_up('enlarged')"),
    ("w", "close_up('why')"),
    ("m", "more"),
    ("M", "example(True)"),
    ("n", "example(False)"),
    ("t", "trace"),
    ("v", "scenes"),
    ("c", "copies"),
    ("o", "open"),
    ("left_square_bracket,backspace,alt+left", "history(-1)"),
    ("right_square_bracket,alt+right", "history(1)"),
    ("space", "select(1)"),
    ("a", "select_all"),
    before_typing("l", "label"),
    before_typing("e", "export"),
    ("d", "measure"),
    ("s", "sort"),
    ("z", "fold"),
    ("plus,equals_sign", "tile_size(1)"),
    ("minus", "tile_size(-1)"),
    ("escape", "escape"),
]

HINTS = (
    *(("enter", "enlarge"), ("m", "more like"), ("t", "trace"), ("1-4", "filter"), ("space", "select")),
    *(("[ ]", "back, forward"), ("o", "open"), ("c", "copies"), ("d", "measure"), ("s", "sort"), ("+ -", "size")),
)
SEARCH_HINTS = (("m", "more like"), ("n", "not like"), ("w", "why"), ("[ ]", "back, forward"), ("d", "measure"))
SELECTION_HINTS = (("l", "label"), ("e", "write list"), ("m", "more like"), ("a", "all"), ("esc", "none"))
CLOSE_UP_HINTS = (("←→", "picture"), ("esc", "grid"), ("o", "open"))
INPUT_HINTS = (("enter", "search"), ("esc", "cancel"), ("try", "beach 2019"), ("or", "iso > 800"), ("or", '"a dog"'))
FILTER_HINTS = (("↑↓", "choose"), ("enter", "on or off"), ("1-4", "list"), ("→", "grid"))

HELP = (
    ("arrows", "Move; also PgUp, PgDn, Home, End, the wheel and a click"),
    ("/", 'Find by name, date, "description" or SQL; or drag a file in'),
    ("1 2 3 4", "Filter by folder, year, camera, label"),
    ("enter  o", "Enlarge, with the facts; open in the system's viewer"),
    ("m", "More like this, or like the selection"),
    ("M  n", "Refine the search: also like this; not like this"),
    ("t  w", "Trace this very picture; show why it matches"),
    ("v", "Show the scenes of videos that look like this"),
    ("[  ]  esc", "Back; forward; show everything"),
    ("c  z", "Show this picture's copies; fold copies, or do not"),
    ("space  a", "Select this one; select all"),
    ("l  e", "Label the selection; write it out as a list"),
    ("d  s  + -", "Change the distance measure; the order; the size of tiles"),
)
