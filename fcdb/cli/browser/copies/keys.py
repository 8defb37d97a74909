"""The keys of the Copies page, and how the footer and the help describe them."""

from textual.binding import BindingType

from fcdb.cli.browser.page import before_typing

BINDINGS: list[BindingType] = [
    ("left", "file(-1)"),
    ("right", "file(1)"),
    *((str(digit), f"pick({digit - 1})") for digit in range(1, 10)),
    ("up", "group(-1)"),
    ("down", "group(1)"),
    ("pageup", "group(-25)"),
    ("pagedown", "group(25)"),
    ("home", "group(-1_000_000_000)"),
    ("end", "group(1_000_000_000)"),
    ("k", "keep"),
    ("d,delete", "drop"),
    ("space", "switch"),
    ("m", "keeper"),
    ("n", "not_copies"),
    ("enter", "agree"),
    ("a", "accept_kind"),
    ("u", "take_back"),
    ("z", "cycle_zoom"),
    ("plus,equals_sign", "zoom(2)"),
    ("minus", "zoom(0.5)"),
    ("0", "zoom(0)"),
    ("shift+left,H", "pan(-1, 0)"),
    ("shift+right,L", "pan(1, 0)"),
    ("shift+up,K", "pan(0, -1)"),
    ("shift+down,J", "pan(0, 1)"),
    ("x", "difference"),
    ("comma", "moment(-1)"),
    ("full_stop", "moment(1)"),
    ("o", "open"),
    before_typing("f,slash", "folder"),
    ("r", "relation"),
    ("escape", "back"),
    before_typing("F", "whole_folder"),
    ("s", "sort"),
    ("v", "overview"),
]


HINTS = (
    *(("←→", "file"), ("↑↓", "group"), ("k", "stays"), ("d", "goes"), ("enter", "agree"), ("v", "larger")),
    *(("F", "whole folder"), ("z", "zoom"), ("x", "diff"), ("s", "sort"), ("u", "undo"), ("m", "keeper")),
    *(("n", "not a copy"), ("a", "accept all"), ("f", "folder"), ("r", "relation"), ("o", "open")),
)
ZOOMED_HINTS = (("shift+arrows", "move"), ("+ -", "zoom"), ("0", "whole"), *HINTS)
VIDEO_HINTS = (*HINTS[:5], (", .", "frame"), ("o", "play"), *HINTS[5:-1])

HELP = (
    ("← →  1-9", "Choose a file"),
    ("↑ ↓", "Previous or next group; also PgUp, PgDn, Home, End"),
    ("enter", "Mark what you see as reviewed, and go on. It changes no fate"),
    ("k  d  space", "The file stays (k), goes (d), or switches between the two"),
    ("m", "Make it the keeper"),
    ("n", "It is not a copy of the keeper; press again to undo"),
    ("a", "All spare files of this kind go, in the groups shown"),
    ("F", "Decide about a whole folder"),
    ("u", "Undo the last decision"),
    ("z  +  -  0", "Zoom all files to one spot; also the wheel or a double click"),
    ("shift+arrows", "Move the spot; also H J K L, or a click"),
    ("x", "Show how each file differs from the keeper"),
    (",  .", "For videos: enlarge the previous or the next frame of the strip"),
    ("o", "Open the file in the system's viewer or player"),
    ("f  r  esc", "Filter by folder, filter by relation, show all again"),
    ("s  v", "Change the order of the groups; hide or show the overview"),
)


NOTE = "Decisions are saved at once. `fcdb clean` moves the files; `fcdb undo` undoes that."
