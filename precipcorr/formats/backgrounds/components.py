"""Choosing the precipitation variables of a background file."""

from dataclasses import dataclass

from ...errors import OtherData, UnknownVariable
from ..cf.series import StoredNames
from ..cf.variables import total_parts, why_doubtful
from ..containers.base import Container
from . import era5, geos


@dataclass(frozen=True)
class FieldSelection:
    """The precipitation fields of a background: which are read, and which are written."""

    stored: StoredNames
    written: tuple[str, ...]
    total: tuple[str, ...]  # the fields that add up to all precipitation


def choose_fields(container: Container, asked: tuple[str, ...]) -> FieldSelection:
    """Choose the fields to read: all uncorrected components, or those that were ``asked`` for.

    The fields that add up to the total are always read, even if they are not written.
    """
    if not asked and ("precipcorr_status" in container.attrs or "_Nx_corr." in container.name):
        raise OtherData(
            container.name,
            "is corrected already. To correct it again, give its folder as --background-product.",
        )
    found = _known_fields(container)
    chosen: StoredNames = {}
    for name in asked:
        variable = container.find(name, *found.get(_our_name(name) or "", ()))
        if variable is None or (
            name.upper().endswith("CORR") and variable.name.upper() != name.upper()
        ):
            raise OtherData(
                container.name,
                f"has no {name}; it holds {container.field_names()}. Check --variables, or give "
                "the collection that has it.",
            )
        ours = next((key for key, names in found.items() if names == (variable.name,)), None)
        ours = _our_name(variable.name) or ours or "PRECTOT"
        chosen[ours] = tuple(dict.fromkeys((*chosen.get(ours, ()), variable.name)))
        if len(chosen[ours]) > 1 and any(map(_our_name, chosen[ours])):
            raise OtherData(
                container.name,
                f"{' and '.join(chosen[ours])} are not parts of one total, but each the whole. "
                "Keep one in --variables.",
            )
    parts = () if "PRECTOT" in found | chosen else total_parts(container)
    if len(parts) > 1 or (parts and not found and not chosen):
        found["PRECTOT"] = parts
    stored = found | chosen
    written = tuple(name for name in geos.FIELDS if name in (chosen or found))
    # A total that the user named comes before one that merely happens to be there.
    for names in (chosen, stored):
        for total in (("PRECTOT",), geos.TRIPLET):
            if names.keys() >= set(total):
                return FieldSelection(
                    {name: stored[name] for name in (*total, *written)}, written, total
                )
    raise UnknownVariable(container.name, _why_no_total(container, bool(stored)))


def _known_fields(container: Container) -> StoredNames:
    found: StoredNames = {
        ours: (name,)
        for name in container.variables
        if "/" not in name and (ours := _our_name(name)) and not name.upper().endswith("CORR")
    }
    if not found and total_parts(container) == ("total_precipitation",):
        return {v: (k,) for k, v in era5.ARCO_FIELDS.items() if k in container.variables}
    return found


def _our_name(stored: str) -> str | None:
    bare = stored.rpartition("/")[2]
    return geos.field_name(bare) or era5.FIELDS.get(bare.lower())


def _why_no_total(container: Container, has_parts: bool) -> str:
    corrected = [name for name in container.variables if name.upper().endswith("CORR")]
    if corrected:
        return (
            "has only precipitation that is already corrected. Give the flx or int collection, "
            f"or ask for it with --variables {','.join(corrected)}."
        )
    if alike := [name for name in container.variables if "/" in name and _our_name(name)]:
        return f"holds several series of rain. Choose one, as with --variables {alike[0]}."
    if doubt := why_doubtful(container, "--variables"):
        return doubt
    problem = (
        "lacks PRECTOT, or all of PRECCU, PRECLS and PRECSNO,"
        if has_parts
        else "holds no precipitation under a known name,"
    )
    return (
        f"{problem} only {container.field_names()}. Download it with the total precipitation, "
        "or name that, or the parts that add up to it, with --variables."
    )
