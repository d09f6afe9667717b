"""The colour and marker of each regime, alike in every figure and on the page."""

from __future__ import annotations

from discloc_dist.core.labels import FAILED

INK = "#222222"
GREY = "#8a8a8a"

# Okabe and Ito's colours, then some of Paul Tol's. No twelve colours are distinct to every reader, so
# markers differ too, and crowded maps number their regions.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#d9c91c", "#332288", "#882255", "#44aa99", "#999933", "#aa4499"),
)
_MARKERS = ("o", "^", "s", "D", "v", "P", "p")
_TINT = 0.3


def colour(label: int) -> str:
    return INK if label == FAILED else _COLOURS[label % len(_COLOURS)]


def tint(label: int) -> str:
    """The pale colour of a regime's region, against which its runs stand out."""
    if label == FAILED:
        return "#f4f4f4"  # nearly blank, and so unlike the grey of the boundary's uncertainty
    channels = bytes.fromhex(colour(label)[1:])
    return "#" + bytes(round(255 - _TINT * (255 - channel)) for channel in channels).hex()


def marker(label: int) -> str:
    return "X" if label == FAILED else _MARKERS[label % len(_MARKERS)]
