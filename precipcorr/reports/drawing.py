"""What all pictures share."""

import io
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..atomic import replacing
from ..errors import InputError

INK = "#6b7280"  # grey, for references and remarks
GAUGE = "#c026d3"  # of the gauges that give the timing
ACCENT = "#1d63b0"  # blue, for results
# A dollar sign in a user's file name is no formula.
plain_text = rc_context({"text.parse_math": False})


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Save a figure in the format that the path's ending names. The file appears only whole."""
    kind = path.suffix.lstrip(".").lower()
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg"):
        raise InputError(f"{path}: a picture's name must end in .png, .pdf, .svg or .jpg.")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=100)


def degrees(value: float, sides: str) -> str:
    """Format a latitude or longitude, as in 30°S. ``sides`` is "SN" or "WE"."""
    if value % 180 == 0:
        return f"{abs(value):g}°"
    side = sides[1] if value > 0 else sides[0]
    return f"{abs(value):g}°{side}"
