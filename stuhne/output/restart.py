"""``restart.nc``: all that a run needs to go on as if it had never stopped."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lonlat.netcdf import add_variable, create, open_own
from stuhne.grid import Grid
from stuhne.output.contents import describe_grid
from stuhne.output.records import Entry, layout_of, write_record
from stuhne_base.arrays import Floats
from stuhne_base.errors import InputError, OtherGrid

#: By name: an array of the model's, and what its axes are. The levels are last, as ``depth``.
Fields = Mapping[str, tuple[Floats, tuple[str, ...]]]

#: The most bytes that a variable has in the 64-bit offset format.
_LARGEST_VARIABLE = 2**32 - 4


def write_restart(path: Path, grid: Grid, numbers: Mapping[str, float], fields: Fields) -> None:
    record, shapes = {}, {}
    for name, (array, axes) in fields.items():
        values, dimensions = _as_in_file(grid, array, axes)
        record[name] = Entry(values, "", "", dimensions)
        shapes[name] = _whole_shape(grid, values, dimensions)
    large = max(8 * np.prod(shape) for shape in shapes.values()) > _LARGEST_VARIABLE

    @contextmanager
    def opened() -> Iterator[tuple[Any, tuple[()]]]:
        file_format = "NETCDF3_64BIT_DATA" if large else "NETCDF3_64BIT_OFFSET"
        with create(path, "restart", "Restart of a stuhne run", file_format) as dataset:
            assert grid.whole is not None
            dataset.set_fill_off()
            describe_grid(dataset, grid)
            for name, value in numbers.items():
                add_variable(dataset, name, (), float(value), long_name=name)
            add_variable(dataset, "edge_faces", ("edge", "bound"), grid.whole.edges.links)
            for name, entry in record.items():
                for dimension, size in zip(entry.dimensions, shapes[name], strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, size)
                dataset.createVariable(name, "f8", entry.dimensions).long_name = name
            yield dataset, ()

    write_record(grid, record, opened)


def read_restart(path: Path, grid: Grid, fields: Fields) -> dict[str, float]:
    """Fill those of the fields that the file has, and return its numbers."""
    views = {name: _as_in_file(grid, *each) for name, each in fields.items()}
    numbers, present = grid.ranks.by_first(lambda: _check(path, grid, views))
    dataset = grid.ranks.on_first(lambda: open_own(path, "restart"))
    for name in present:
        values, dimensions = views[name]
        layout = layout_of(grid, dimensions)
        assert layout is not None
        for index in np.ndindex(values.shape[:-1]):
            values[index] = layout.deal(dataset and _row(dataset[name], dimensions, index))
    if dataset:
        dataset.close()
    return numbers


def _as_in_file(grid: Grid, array: Floats, axes: tuple[str, ...]) -> tuple[Floats, tuple[str, ...]]:
    """A view in which a level is one piece."""
    if axes[-1] != "depth":
        return array, axes
    return array[..., : grid.levels].swapaxes(-1, -2), (*axes[:-2], axes[-1], axes[-2])


def _whole_shape(grid: Grid, values: Floats, dimensions: tuple[str, ...]) -> tuple[int, ...]:
    layout = layout_of(grid, dimensions)
    assert layout is not None
    return (*values.shape[:-1], layout.total)


def _row(variable: Any, dimensions: tuple[str, ...], index: tuple[int, ...]) -> Any:
    variable.set_auto_mask(False)
    place = dict(zip(dimensions, (*index, slice(None)), strict=True))
    return variable[tuple(place[dimension] for dimension in variable.dimensions)]


def _check(
    path: Path, grid: Grid, views: Mapping[str, tuple[Floats, tuple[str, ...]]]
) -> tuple[dict[str, float], list[str]]:
    mesh = grid.whole
    assert mesh is not None
    with open_own(path, "restart") as dataset:
        dataset.set_auto_mask(False)
        variables = dataset.variables
        if path.stat().st_size < sum(v.size * v.dtype.itemsize for v in variables.values()):
            # netCDF would read the missing end as zeros.
            raise InputError(f"{path}: is cut short. Copy it again, or start the run afresh.")
        expected = {
            "node_position": mesh.nodes,
            "face_nodes": mesh.triangles,
            "face_area": mesh.area,
            "interface": grid.interfaces,
            "sea_floor_depth": grid.whole_floor,
        }
        for name, values in expected.items():
            same = dataset[name].shape == values.shape
            if not (same and np.allclose(dataset[name][:], values, 1e-9, 1e-12)):
                raise OtherGrid(
                    f"{path}: was written on another mesh, levels or sea floor "
                    f"({len(dataset.dimensions['face']):,} triangles there, {len(mesh):,} "
                    "here). Resume with the settings in the run's own run.toml."
                )
        present = [name for name in views if name in variables]
        for name in views.keys() ^ variables.keys():
            if name in ("sea_level", "owed"):
                raise InputError(
                    f"{path}: was written with another physics.free_surface.kind. "
                    "Resume with the settings in the run's own run.toml."
                )
        for name in present:
            if variables[name].size != np.prod(_whole_shape(grid, *views[name])):
                raise InputError(
                    f"{path}: holds another number of {name}. "
                    "Resume with the settings in the run's own run.toml."
                )
        return {name: float(v[...]) for name, v in variables.items() if not v.ndim}, present
