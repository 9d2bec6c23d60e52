"""What all pictures share."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..atomic import replacing
from ..errors import InputError

INK, ACCENT = "#6b7280", "#1d63b0"
# A dollar sign in a user's file name is no formula.
plain_text = rc_context({"text.parse_math": False})


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lstrip(".").lower()
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg"):
        raise InputError(f"{path}: a picture's name must end in .png, .pdf, .svg or .jpg.")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=100)


def degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{sides[int(value > 0)] if value % 180 else ''}"
