"""The ``column`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import console
from .options import PATH, Command, refuse_overwriting

if TYPE_CHECKING:
    import xarray as xr

_SHOWN_REJECTIONS = 5  # the output file has them all


@click.command(cls=Command)
@click.option(
    "--soundings",
    type=PATH,
    metavar="TABLE",
    help="station, time, lat, lon, p_hpa, t_degc, rh_percent, u_ms, v_ms.",
)
@click.option(
    "--surface", type=PATH, metavar="TABLE", help="time, ps_hpa, precip_mm_h and the fluxes."
)
@click.option(
    "--out", type=PATH, metavar="FILE", help="A .nc; the DEPHY file and a picture go beside it."
)
@click.option("--rain", type=PATH, metavar="DIR", help="Take the rain from a corrected product.")
@click.option("--profilers", type=PATH, metavar="TABLE", help="Winds by height_m or p_hpa.")
@click.option(
    "--model", multiple=True, metavar="PATH", help="Pressure levels, as first guess or alone."
)
@click.option(
    "--points", type=PATH, metavar="TABLE", help="The analysis points. Default: the stations."
)
@click.option(
    "--constraints",
    metavar="NAME,...",
    help="Of mass, water, energy, momentum; or none. Default: all that have data.",
)
@click.option("--start", metavar="TIME", help="In UTC. Default: as far as there are data.")
@click.option("--end", metavar="TIME", help="Likewise.")
@click.option("--step", type=float, metavar="HOURS", help="Default: the soundings' own.")
@click.option(
    "--level-step", type=float, metavar="HPA", help="Default: the soundings' own levels, or 10."
)
@click.option(
    "--surface-type",
    type=click.Choice(["land", "ocean"]),
    default="land",
    help="For the DEPHY file. Default: land.",
)
@click.option("--demo", is_flag=True, help="Write made-up tables beside --out, and analyse those.")
def column(out: Path | None, surface_type: str, demo: bool, **options: Any) -> None:
    """Find the large-scale forcing of a column that fits its soundings, fluxes and rain."""
    if demo and (options["soundings"] or options["surface"]):
        raise click.UsageError("Give either --demo or your own tables.")
    out = out or (Path("column-demo/column.nc") if demo else None)
    if out is None or out.suffix != ".nc" or out.is_dir():
        raise InputError("Give --out the name of a file that ends in .nc.")
    refuse_overwriting([out], options["model"])
    from ..atomic import replacing, write_atomically
    from ..column.analysis import analyse_column
    from ..column.demo import made_up
    from ..column.dephy import as_dephy
    from ..column.picture import draw_column

    if demo:
        for name, table in zip(("soundings", "surface"), made_up(), strict=False):
            options[name] = out.with_name(f"{out.stem}_{name}.csv")
            write_atomically(options[name], table.to_csv(index=False))
    analysis = analyse_column(**options)
    with replacing(out) as temporary:
        analysis.to_netcdf(temporary, engine="netcdf4")
    rows = [("Output", str(out))]
    if analysis.time.size > 1:
        driver, picture = out.with_name(f"{out.stem}_SCM_driver.nc"), out.with_suffix(".png")
        forcing = as_dephy(analysis, out.stem, surface_type)
        with replacing(driver) as temporary:
            plain = {name: {"_FillValue": None} for name in forcing.variables}
            forcing.to_netcdf(temporary, format="NETCDF3_64BIT", engine="netcdf4", encoding=plain)
        draw_column(analysis, picture, " of made-up weather" if demo else "")
        rows += [("DEPHY", str(driver)), ("Picture", str(picture))]
    console.show(rows + _summary(analysis))


def _summary(analysis: "xr.Dataset") -> list[tuple[str, str]]:
    def rms(values: Any) -> float:
        return float((values**2).mean() ** 0.5)

    first, last = analysis.time.dt.strftime("%Y-%m-%d %H:%M").values[[0, -1]]
    top, bottom = analysis.pressure.values[[0, -1]] / 100
    rows = [
        ("Array", f"{analysis.station.size} points, {analysis.area_m2 / 1e6:,.0f} km2"),
        ("Times", f"{analysis.time.size:,}, {first} to {last}"),
        ("Levels", f"{analysis.pressure.size}, {bottom:g} to {top:g} hPa"),
        ("Constraints", analysis.constraints),
        ("Left out", analysis.constraints_left_out),
    ]
    for name in (str(each) for each in analysis if str(each).endswith("_residual")):
        before, after = rms(analysis[f"{name}_before"]), rms(analysis[name])
        label = name.replace("_", " ").capitalize()
        rows.append(
            (label, f"{before:.3g} before and {after:.1g} after, in {analysis[name].units}")
        )
    changes = {
        name: rms(analysis[f"{name}_at_points"] - analysis[f"{name}_at_points_before"])
        for name in ("u", "v", "temperature", "mixing_ratio")
    }
    wind = ((changes["u"] ** 2 + changes["v"] ** 2) / 2) ** 0.5
    rows.append(
        (
            "Adjusted by",
            f"{wind:.2f} m/s, {changes['temperature']:.2f} K and "
            f"{1000 * changes['mixing_ratio']:.2f} g/kg (RMS)",
        )
    )
    if rejected := analysis.rejected.values.tolist():
        rows.append(("Values rejected", f"{len(rejected):,}, listed in the variable rejected"))
    return rows + [("", text) for text in rejected[:_SHOWN_REJECTIONS]]
