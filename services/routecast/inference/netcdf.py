"""Draws as a netCDF file in ArviZ's layout."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import h5py  # type: ignore[import-untyped]
import numpy as np

from routecast.inference.gibbs import Draws
from routecast.model.arrays import Floats, Integers

FORMAT_VERSION = 1
_LAST_DIMENSION = {"rates": "detector", "beta": "covariate"}


def write_draws(
    path: Path,
    draws: Mapping[str, Floats],
    names: Mapping[str, Sequence[str]],
    chains: Draws,
    start: Integers,
) -> None:
    """Group "posterior" has the parameters. Group "environment" has eta, for some of the draws."""
    count, kept = chains.rates.shape[:2]
    with path.open("w+b") as raw, h5netcdf.File(raw, "w") as file:
        file.attrs["routecast_format_version"] = FORMAT_VERSION
        group = _group(file, "posterior", chain=np.arange(count), draw=np.arange(kept))
        for name, values in draws.items():
            dimensions = ["chain", "draw"]
            if last := _LAST_DIMENSION.get(name):
                _coordinate(group, last, np.array(names[last], dtype=h5py.string_dtype()))
                dimensions.append(last)
            group.create_variable(name, dimensions, data=values)

        saved = np.arange(0, kept, chains.path_stride)
        group = _group(file, "environment", chain=np.arange(count), draw=saved, period=start)
        group["period"].attrs["units"] = "seconds since 1970-01-01 00:00:00"
        group.create_variable("eta", ("chain", "draw", "period"), data=chains.environment)


def _group(file: Any, name: str, **coordinates: Any) -> Any:
    group = file.create_group(name)
    group.attrs["inference_library"] = "routecast"
    for dimension, values in coordinates.items():
        _coordinate(group, dimension, values)
    return group


def _coordinate(group: Any, name: str, values: Any) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), dtype=values.dtype, data=values)
