"""Traces: DataFrames in SI units whose first column is time or the swept variable."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netgen.core import files, wide_parquet
from netgen.core.geometry import Shape

if TYPE_CHECKING:
    from pandas import DataFrame as Traces
    from pandas import Index
else:
    Traces = object

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Array]

PARQUET_ABOVE = 5_000_000
_WIDE = 10_000


def frame(columns: Mapping[str, ArrayLike]) -> Traces:
    """Traces from named columns. pandas loads here, so that building a deck goes without it."""
    import pandas as pd

    return pd.DataFrame(dict(columns))


def block(names: Sequence[str], values: Array) -> Traces:
    """Traces that share the memory of one samples × columns array: the way for large arrays."""
    import pandas as pd

    return pd.DataFrame(values, columns=_index(tuple(names)).copy(), copy=False)


@lru_cache(maxsize=1)
def _index(names: tuple[str, ...]) -> Index[str]:
    """The runs of a study have the same columns, which take longer to index than to fill."""
    import pandas as pd

    return pd.Index(names)


def axis(traces: Traces) -> Array:
    """The first column."""
    return np.asarray(traces.iloc[:, 0])


def layer(traces: Traces, name: str, shape: Shape) -> Array:
    """The columns `name_3` or `name_3_12` as a samples × rows × columns array."""
    labels = shape.labels()
    start = traces.columns.get_loc(f"{name}_{labels[0]}")
    names = [f"{name}_{label}" for label in labels]
    if traces.columns[start : start + len(names)].tolist() == names:
        part = traces.iloc[:, start : start + len(names)]
    else:
        part = traces[names]
    return np.asarray(part).reshape(len(traces), shape.rows, shape.columns)


def csv_text(value: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def save(traces: Traces, folder: Path, stem: str) -> Path:
    """Writes `stem`.csv, or `stem`.parquet past five million values."""
    if traces.size > PARQUET_ABOVE and traces.shape[1] > _WIDE and traces.dtypes.eq(float).all():
        with files.replacing(path := folder / f"{stem}.parquet") as scratch:
            wide_parquet.write(scratch, traces.columns.tolist(), traces.to_numpy())
        return path

    import pyarrow as pa
    import pyarrow.csv

    columns: Columns = {}
    for name, values in zip(traces.columns, traces.to_numpy().T, strict=True):
        if np.iscomplexobj(values) and values.imag.any():
            columns |= {f"re({name})": values.real, f"im({name})": values.imag}
        else:
            columns[name] = values.real
    table = pa.table(columns)
    path = folder / f"{stem}.{'parquet' if traces.size > PARQUET_ABOVE else 'csv'}"
    with files.replacing(path) as scratch:
        if path.suffix == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(
                table, scratch, use_dictionary=False, write_statistics=False, store_schema=False
            )
        else:
            with scratch.open("wb") as file:
                header = io.StringIO()
                csv.writer(header, lineterminator="\n").writerow(map(csv_text, columns))
                file.write(header.getvalue().encode())
                pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
    return path
