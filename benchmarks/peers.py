"""What precipcorr is compared with. Each runs as its own process, on two cores:

    python -m benchmarks.peers NAME BACKGROUND OBSERVATIONS OUT YYYYMMDD...

Imports are inside the functions, so that each peer pays only for its own.
"""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

FIELDS = ("PRECTOT", "PRECCON", "PRECSNO")


def copy(source: Path, target: Path) -> None:
    """netCDF4 reads the three fields and writes them, and does nothing else."""
    import netCDF4

    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w") as new:
        old.set_auto_maskandscale(False)
        for name, dimension in old.dimensions.items():
            new.createDimension(name, len(dimension))
        for name in FIELDS:
            field = old[name]
            new.createVariable(
                name,
                "f4",
                field.dimensions,
                compression="zlib",
                complevel=1,
                chunksizes=field.chunking(),
            )[:] = field[:]


def limit(source: Path, target: Path) -> None:
    """Each raw chunk is inflated, scaled and deflated while it is in the cache. No observations."""
    import itertools

    import deflate
    import h5py
    import numpy as np
    from isal import isal_zlib

    with h5py.File(source) as old, h5py.File(target, "w") as new:
        for name in FIELDS:
            field = old[name]
            shape, chunks = field.shape, field.chunks
            out = new.create_dataset(name, shape, "f4", chunks=chunks, shuffle=True, compression=1)
            values = np.empty(np.prod(chunks), "f4")
            factor = np.linspace(0.5, 1.5, values.size, dtype="f4")
            planes = values.view("u1").reshape(-1, 4).T
            for corner in itertools.product(*map(range, (0, 0, 0), shape, chunks)):
                raw = deflate.zlib_decompress(field.id.read_direct_chunk(corner)[1], values.nbytes)
                for number, plane in enumerate(np.frombuffer(raw, "u1").reshape(4, -1)):
                    planes[number] = plane
                values *= factor
                out.id.write_direct_chunk(corner, isal_zlib.compress(planes.copy().data, 1))


def cdo(sources: list[Path], observed: list[Path], out: Path) -> None:
    """Method B with neither EOD nor option M, two days at a time."""
    weights, grid = out / "weights.nc", out / "grid.txt"
    grid.write_bytes(subprocess.check_output(["cdo", "-s", "griddes", sources[0]]))
    subprocess.run(["cdo", "-s", f"gencon,{grid}", observed[0], weights], check=True)

    def day(source: Path, total: Path) -> None:
        modelled = f"-mulc,3600 -timsum -selname,PRECTOT {source}"
        factor = f"-setmisstoc,1 -div -remap,{grid},{weights} {total} {modelled}"
        fields = f"-selname,{','.join(FIELDS)} {source}"
        command = f"cdo -s -w -L -f nc4 -z zip_1 mul {fields} {factor} {out / source.name}"
        subprocess.run(command.split(), check=True, stderr=subprocess.DEVNULL)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(day, sources, observed))


def xarray_script(source: Path, total: Path, target: Path) -> None:
    """What a user might write: method B by nearest neighbours, with neither EOD nor option M."""
    import xarray as xr

    with xr.open_dataset(source) as file, xr.open_dataarray(total) as observed:
        model = file[list(FIELDS)].load()
        seen = observed.load().sel(lat=model.lat, lon=model.lon % 360, method="nearest")
        modelled = model.PRECTOT.sum("time") * 3600
        day = model * (seen.values / modelled.where(modelled > 1e-4)).fillna(1).astype("f4")
    storage = {"zlib": True, "complevel": 1, "chunksizes": (1, 91, 144)}
    day.to_netcdf(target, encoding=dict.fromkeys(FIELDS, storage), unlimited_dims=[])


def main(name: str, background: str, observations: str, folder: str, *stamps: str) -> None:
    sources = [path for stamp in stamps for path in sorted(Path(background).glob(f"*.{stamp}*"))]
    observed, out = [Path(observations) / f"{stamp}.nc" for stamp in stamps], Path(folder)
    out.mkdir()
    targets = [out / source.name for source in sources]
    if name == "cdo":
        cdo(sources, observed, out)
        return
    with ProcessPoolExecutor(2) as pool:
        if name == "xarray":
            list(pool.map(xarray_script, sources, observed, targets))
        else:
            list(pool.map(copy if name == "copy" else limit, sources, targets))


if __name__ == "__main__":
    main(*sys.argv[1:])
