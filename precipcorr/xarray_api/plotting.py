"""``precipcorr.plot``: the picture of a correction."""

import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError
from ..messages import names_keywords
from ..pipeline.product import Product
from ..reports.drawing import save
from ..reports.plotting import draw_correction
from .arguments import PathLike, PathsLike, When, as_list, to_day


@names_keywords
def plot(
    folder: PathLike,
    *,
    date: When = None,
    point: Sequence[float] | None = None,
    out: PathLike | None = None,
    background: PathsLike = (),
    observations: PathsLike = (),
    eod: int | PathLike | None = None,
) -> Figure:
    """Draw background, observation, result and factor for one window, and the hours at a point.

    Parameters
    ----------
    folder
        The ``--out`` folder of a run. Its inputs are read too. A result in memory does not know
        its inputs; draw that with xarray's own ``plot``.
    date
        The date of the observation. By default, a wet one.
    point
        Latitude and longitude. By default, the wettest observed cell.
    out
        A file to save the picture in: PNG, PDF, SVG or JPEG.
    background, observations, eod
        Where the run's input files are now, if they have been moved.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it by itself.

    Raises
    ------
    InputError
        If the folder lacks the date, the point is outside the grid, or the inputs have changed.

    Examples
    --------
    After the command ``precipcorr demo``:

    >>> import precipcorr
    >>> figure = precipcorr.plot("demo-output/store/demo", date="2020-07-03", out="day.png")
    >>> figure.get_suptitle()
    'Method BM, 2020-07-03, each cell over its own day'
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError("plot needs the folder of a run. Draw an xarray object by its own plot.")
    place = None
    if point is not None:
        try:
            lat, lon = map(float, point)
        except (TypeError, ValueError):
            raise InputError("Give --point as latitude and longitude, like (17.4, 78.5).") from None
        place = lat, lon
    moved = {"background": as_list(background), "obs": as_list(observations), "eod": eod}
    product = Product.recall(Path(folder)).with_moved_inputs(
        {name: value for name, value in moved.items() if value not in (None, [])}
    )
    figure = draw_correction(product, to_day(date), place)
    if out is not None:
        save(figure, Path(out))
    return figure
