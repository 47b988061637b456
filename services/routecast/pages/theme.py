"""Colours that colour-blind readers can tell apart, and the look of every figure."""

from typing import Any

# Okabe and Ito's palette: blue, vermilion, green, orange, purple, sky blue, black.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#1B1F24")
GREY = "#7A828C"
SEQUENTIAL = "Cividis"
DIVERGING = "RdBu"

_AXIS = {
    "automargin": True,
    "gridcolor": "#E8EBEF",
    "linecolor": "#C3C9D1",
    "zeroline": False,
    "title": {"standoff": 8},
}
TEMPLATE: dict[str, Any] = {
    "layout": {
        "colorway": PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1B1F24"},
        "title": {"x": 0, "xref": "paper", "font": {"size": 15}},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"l": 56, "r": 16, "t": 36, "b": 44},
        "height": 380,
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def translucent(colour: str, opacity: float) -> str:
    """
    >>> translucent("#0072B2", 0.2)
    'rgba(0,114,178,0.2)'
    """
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"
