"""The user's ensemble of backgrounds (``--ensemble``), which gives method V its covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import InputError
from ..formats.catalog import Catalog, Skipped
from ..formats.cf.place_maps import kilometres_apart, tolerance
from ..formats.containers.content import is_zarr
from ..formats.containers.opening import DataFile
from ..formats.finding import expand, find_files
from ..grids.base import Grid
from ..grids.latlon import is_regular
from ..grids.mesh import spread_over
from ..settings import TIMING_OPTIONS, Settings
from .background import Background
from .base import Gaps, Needs, Source
from .find_background import background_from

_ONLY_OF_BACKGROUND = {
    "number",
    "variables",
    "grid",
    "crs",
    "rescale_background",
    "hours",
}  # settings


@dataclass(frozen=True)
class PriorEnsemble(Source):
    """Further runs of the model. Only the total of each is used. There may be none."""

    backgrounds: tuple[Background, ...]

    @classmethod
    def open(
        cls,
        files: Sequence[Sequence[DataFile]],
        background: Background,
        settings: Settings,
        near: int | None = None,
        skipped: Skipped | None = None,
    ) -> "PriorEnsemble":
        """Open the files of each run. All must be on the grid of the background's files."""
        if len(files) == 1:
            raise InputError("An ensemble needs at least two members. Repeat --ensemble for each.")
        own = settings.model_dump(
            exclude_defaults=True,
            exclude={
                *_ONLY_OF_BACKGROUND,
                "background_product",
                "pattern",
                "timing",
                *TIMING_OPTIONS,
            },
        )
        plain = Settings.model_validate(own | {"method": settings.method.replace("M", "")})
        opened = []
        for paths in files:
            one = background_from(paths, plain, near, skipped, role="member")
            if not _has_same_cells(one.grid, background.rain.grid):
                raise InputError(
                    f"{paths[0].name}: this member has {one.grid}, but the background has "
                    f"{background.rain.grid}. Regrid it."
                )
            opened.append(
                replace(one, refinement=background.refinement, factors=background.factors)
            )
        return cls(tuple(opened))

    def gaps(self, needs: Needs) -> Gaps:
        gaps = Gaps()
        for each in self.backgrounds:
            gaps.add(each.gaps(needs))
        return gaps

    def record(self, needs: Needs) -> dict[str, Any]:
        files = [each.files_of(each.rain, needs.hours) for each in self.backgrounds]
        return {"ensemble": files} if files else {}

    def confirm(self, needs: Sequence[Needs]) -> None:
        for each in self.backgrounds:
            each.confirm(needs)

    def catalogs(self) -> list[Catalog]:
        return [each.rain.files for each in self.backgrounds]

    def restricted(self, needs: Needs) -> Self:
        return replace(self, backgrounds=tuple(each.restricted(needs) for each in self.backgrounds))


def _has_same_cells(first: Grid, second: Grid) -> bool:
    """Tell whether two grids differ only as two files' accounts of one projection do."""
    if first.shape != second.shape or (is_regular(first) and is_regular(second)):
        return first == second
    rows, columns = map(spread_over, first.shape)
    centres = (
        each.mesh(each.axes[0].centres[rows], each.axes[1].centres[columns])
        for each in (first, second)
    )
    return kilometres_apart(*centres) <= tolerance(first.spacing)


def ensemble_files(paths: tuple[str, ...]) -> list[list[DataFile]]:
    """Find the files of each run. A lone glob or folder stands for the runs in it."""
    if len(paths) == 1:
        found = expand(paths[0])
        inside = (
            sorted(found[0].glob("[!.]*"))
            if len(found) == 1 and found[0].is_dir() and not is_zarr(found[0])
            else found
        )
        paths = tuple(map(str, inside)) or paths
    return [list(find_files([path])) for path in paths]
