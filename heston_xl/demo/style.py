"""The look of the workbook. A style is a mapping of XlsxWriter's format properties."""

from typing import Any

Style = dict[str, Any]

NAVY, TEAL, ORANGE, GREY, RULE, RED, GREEN = "#1F3552", "#14808C", "#D9772B", "#667085", "#D5DAE1", "#B42318", "#1E7B4F"
PALE_TEAL, SHADE, LOSS, GAIN = "#9CCBD0", "#E8F1F2", "#E8896B", "#7CC4A0"
SERIES_COLOURS = (NAVY, ORANGE, TEAL)

BASE: Style = {"font_name": "Calibri", "font_size": 10, "valign": "vcenter"}
TITLE: Style = {"font_size": 18, "bold": True, "font_color": NAVY}
NOTE: Style = {"font_color": GREY}
UNIT: Style = {"font_color": GREY, "indent": 1}
SECTION: Style = {"font_size": 11, "bold": True, "font_color": NAVY, "bottom": 2, "bottom_color": NAVY}
HEADER: Style = {"bold": True, "font_color": "#FFFFFF", "bg_color": NAVY, "align": "right"}
INPUT: Style = {
    "font_color": "#0033CC",
    "bg_color": "#FFF8DC",
    "border": 1,
    "border_color": "#E6D9A8",
    "align": "right",
}
RESULT: Style = {"bottom": 1, "bottom_color": RULE, "align": "right"}
KEY_RESULT: Style = {**RESULT, "bold": True, "bg_color": SHADE}
MESSAGE: Style = {"font_color": RED}
LEFT: Style = {"align": "left"}
RIGHT: Style = {"align": "right"}
UNUSED: Style = {"font_color": "#A9B0BC", "bg_color": "#F4F5F7"}
PROSE: Style = {"align": "left", "text_wrap": True}
CODE: Style = {"font_name": "Consolas", "font_size": 9, "align": "left"}

PRICE, GREEK, PERCENT, LEVEL, WHOLE, YEARS = "#,##0.0000", "#,##0.000", "0.00%", "#,##0.00##", "#,##0", "0.000"
DATE, SHIFT = "yyyy-mm-dd", "+0.0%;-0.0%;0.0%"

# From the largest down: the least size that takes a number format, and the format.
Sizes = tuple[tuple[float, str], ...]
AMOUNTS: Sizes = ((1000, WHOLE), (1, "#,##0.00"), (0.01, "0.0000"), (5e-7, "0.000000"))
PRICES: Sizes = ((10, "#,##0.00"), (0.01, "0.0000"), (5e-7, "0.000000"))
