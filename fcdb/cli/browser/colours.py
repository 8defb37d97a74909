"""The colours of the browser. browser.tcss repeats those that it needs."""

ACCENT, RED, YELLOW, GREEN = "#2bb5c6", "#f0616d", "#f0b94d", "#7bc275"
BACKGROUND, FAINT, DIM = "#121212", "#3a3f47", "#9096a0"
CURSOR_ROW = "#17434a"
