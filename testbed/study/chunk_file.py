"""One file of outcomes: writing it, and reading it back only if it is sound.

Parquet's own checksums cover the pages but not the footer, which says how many rows there are and where they lie.
"""

import base64
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from testbed.errors import InputError
from testbed.files.write import replacing

_REQUIRED = ("replicate", "hypothesis", "status", "statistic", "p_value", "reason", "scenario", "method")
"""The columns that every release has written. Any other is optional."""
_NEVER_NULL = ("replicate", "hypothesis", "status", "scenario", "method")
_WRITING = {"compression": "zstd", "write_page_checksum": True, "write_statistics": False}


class Damaged(ValueError):
    """A file that does not hold what was saved in it."""


def write_chunk(path: Path, columns: Mapping[str, Any], seconds_each: float, schema: pa.Schema) -> None:
    """Save these columns, whole or not at all."""
    table = _with_schema(columns, schema)
    metadata = {"seconds_each": repr(seconds_each), "checksum": _checksum(table)}
    repeating = [field.name for field in schema if field.name == "p_value" or pa.types.is_string(field.type)]
    with replacing(path) as scratch:
        pq.write_table(table.replace_schema_metadata(metadata), scratch, use_dictionary=repeating, **_WRITING)


def read_chunk(path: Path, schema: pa.Schema) -> pa.Table:
    """The file's rows in this schema. Optional columns that it lacks hold NaN, or null if they are not floats."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
            _verify(table, file.metadata, schema)
        if table.schema.equals(schema):
            return table
        columns = dict(zip(table.column_names, table.columns, strict=True))
        return _with_schema(columns, schema).replace_schema_metadata(table.schema.metadata)
    except PermissionError:  # nothing says that it is damaged, so it must not be deleted
        raise InputError(f"Cannot read {path}. Close any program that has it open, or check its permissions.") from None
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise Damaged(str(error)) from None


def _with_schema(columns: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
    rows, arrays = len(columns["replicate"]), []
    for field in schema:
        if field.name in columns:
            arrays.append(columns[field.name])
        elif pa.types.is_floating(field.type):
            arrays.append(pa.repeat(pa.scalar(math.nan, field.type), rows))
        else:
            arrays.append(pa.nulls(rows, field.type))
    return pa.Table.from_arrays(arrays, schema=schema)


def _verify(table: pa.Table, footer: pq.FileMetaData, schema: pa.Schema) -> None:
    """Older files have no checksum of ours. But a footer states most things twice, and the copies must agree."""
    stated = footer.metadata or {}
    again = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stated[b"ARROW:schema"]))).metadata or {}
    if not set(_REQUIRED) <= set(table.column_names):
        raise Damaged("A column is missing.")
    if any(field.name in schema.names and field.type != schema.field(field.name).type for field in table.schema):
        raise Damaged("A column has another type.")
    if len(table) != footer.num_rows or any(table[name].null_count for name in _NEVER_NULL):
        raise Damaged("Rows are missing.")
    if float(stated[b"seconds_each"]) != float(again[b"seconds_each"]):
        raise Damaged("The two copies of the timing differ.")
    if b"checksum" in stated and stated[b"checksum"].decode() != _checksum(table):
        raise Damaged("The checksum is wrong.")


def _checksum(table: pa.Table) -> str:
    """A checksum of the columns' names and of every number."""
    total = zlib.crc32(",".join(table.column_names).encode())
    for column in table.columns:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            total = zlib.crc32(column.to_numpy().tobytes(), total)
    return f"{total:08x}"
