"""The status file, which tells whoever watches how the last night went."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..atomic import write_atomically
from ..windows.calendar import day_text

FORMAT_VERSION = 1


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def write_status(path: Path, today: int, started: str, errors: list[str], **found: Any) -> None:
    """Write the status file. ``found`` may have ``warnings``, ``products`` and ``sources``."""
    status = {
        "format_version": FORMAT_VERSION,
        "today": day_text(today),
        "started": started,
        "finished": now(),
        "ok": not errors,
        "errors": errors,
        "warnings": [],
        "products": {},
        "sources": {},
    }
    try:
        write_atomically(path, json.dumps(status | found, indent=2) + "\n")
    except OSError as error:
        # A full disk takes no new file, but the old one can be overwritten to remove its "ok".
        failed = {"ok": False, "errors": [f"The status cannot be written: {error.strerror}."]}
        with suppress(OSError), path.open("r+") as old:
            old.write(json.dumps(status | failed) + "\n")
            old.truncate()
        raise
