"""Choosing the precipitation variables of a background file."""

from dataclasses import dataclass

from ...errors import OtherData
from ..cf.variables import precipitation_variable
from ..containers.base import Container
from . import era5, geos


@dataclass(frozen=True)
class Fields:
    stored: dict[str, str]  # our name: the name in the file
    written: tuple[str, ...]
    total: tuple[str, ...]  # the fields that add up to all precipitation


def choose_fields(container: Container, asked: tuple[str, ...]) -> Fields:
    """All uncorrected components, or those that the user asked for and what totals them."""
    if not asked and ("precipcorr_provenance" in container.attrs or "_Nx_corr." in container.name):
        raise OtherData(
            container.name, "is corrected already. To correct it again, set --variables."
        )
    found = {
        ours: name
        for name in container.variables
        if (ours := _our_name(name)) and not name.upper().endswith("CORR")
    }
    chosen = {}
    for name in asked:
        variable = container.find(name, found.get(_our_name(name) or "", ""))
        if variable is None or (
            name.upper().endswith("CORR") and variable.name.upper() != name.upper()
        ):
            raise OtherData(
                container.name,
                f"has no {name}; it holds {container.field_names()}. Check --variables, or give "
                "the collection that has it.",
            )
        chosen[_our_name(variable.name) or "PRECTOT"] = variable.name
    if not found and not chosen and (variable := precipitation_variable(container)):
        found = {"PRECTOT": variable.name}
    stored = found | chosen
    written = tuple(name for name in geos.FIELDS if name in (chosen or found))
    # A total that the user named comes before one that merely happens to be there.
    for names in (chosen, stored):
        for total in (("PRECTOT",), geos.TRIPLET):
            if names.keys() >= set(total):
                return Fields({name: stored[name] for name in (*total, *written)}, written, total)
    raise OtherData(container.name, _why_no_total(container, bool(stored)))


def _our_name(stored: str) -> str | None:
    return geos.field_name(stored) or era5.FIELDS.get(stored.lower())


def _why_no_total(container: Container, has_parts: bool) -> str:
    corrected = [name for name in container.variables if name.upper().endswith("CORR")]
    if corrected:
        return (
            "has only precipitation that is already corrected. Give the flx or int collection, "
            f"or ask for it with --variables {','.join(corrected)}."
        )
    problem = (
        "lacks PRECTOT, or all of PRECCU, PRECLS and PRECSNO,"
        if has_parts
        else "holds no precipitation,"
    )
    return (
        f"{problem} only {container.field_names()}. Download it with the total precipitation, "
        "or name that with --variables."
    )
