"""Drawing a picture as Sixel graphics. textual-image's own widget would encode it on the UI thread."""

import io
import re

from PIL import Image
from rich.console import Console
from rich.control import Control
from rich.segment import ControlType, Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from fcdb.cli.display.canvas import canvas

_COLOUR_DEFINITION = re.compile(r"(#\d+);2;\d+;\d+;\d+")


def sixels_of(picture: Image.Image, columns: int, rows: int) -> str:
    """Each colour is selected after its definition, since xterm does not take the one for the other."""
    console = Console(file=io.StringIO(), width=columns, height=rows)
    texts = (segment.text for segment in console.render(canvas().protocol(picture, columns, rows)))
    return _COLOUR_DEFINITION.sub(r"\g<0>\1", next(text for text in texts if text.startswith("\x1bP")))


class SixelPicture(Widget):
    content = ""

    def render_lines(self, crop: Region) -> list[Strip]:
        """The picture goes out with the last line. A cropped one, or one behind a dialog, is left blank."""
        if not self.content or not self.screen.is_active or crop.size != self.size:
            return [Strip.blank(crop.width, self.rich_style)] * crop.height
        box = self.region
        start, end = (Control.move_to(x, y).segment.text for x, y in (box.offset, (box.right, box.bottom - 1)))
        drawn = Segment(start + self.content + end, Style(), [(ControlType.CURSOR_FORWARD, 0)])
        return [*[Strip([])] * (crop.height - 1), Strip([drawn], crop.width)]
