"""Reads Parquet files as one table. Columns are matched by name, and may differ in width."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import pyarrow as pa

from ..ends.spelling import quoted
from ..errors import InputError
from .codes import as_integers
from .edge_list import EdgeList, Values, Wanted
from .formats import open_parquet
from .frames import JUDGED_ROWS, Frame, as_list, find_ends, read_frame, widened
from .parts import LEAVE_OUT, Part
from .streams import check_limits
from .table import Batches, Table

_BUFFER_BYTES = 2**18
"""With a buffer, Arrow holds one page of each column, and not a whole row group."""
_READ_ROWS = 2**20


class ParquetTable(Table):
    """The columns are those of the first part, and then the keys of Hive's folders."""

    row_cost = 0.04

    def __init__(self, parts: list[Part], wanted: Wanted) -> None:
        self._schemas: dict[Part, pa.Schema] = {}
        self.rows, filled = 0, []
        for part in parts:
            check_limits(0)
            with part.opened() as stream:
                file = open_parquet(stream, wanted)
                self._schemas[part], rows = file.schema_arrow, file.metadata.num_rows
            self.rows += rows
            filled += [part] * (rows > 0)
        super().__init__(filled or parts[:1], wanted)
        self.least_rows = self.rows
        stored = self._schemas[self.parts[0]].names
        self._keys = _partition_columns(self.parts)
        self._names = [*stored, *(key for key in self._keys if key not in stored)]

    def read(self) -> EdgeList:
        return read_frame(Frame(self._names, self.rows, self._column), self.wanted)

    def preview(self) -> EdgeList:
        for at in self._ends:
            self._check_types(at)
        frame = Frame(self._names, min(self.rows, JUDGED_ROWS + 1), self._column)
        return read_frame(frame, replace(self.wanted, is_preview=True))

    def batches(self, part: Part, rows: int) -> Batches:
        for ends in self._batches(part, self._ends, rows):
            yield [widened(end, self._names[at]) for at, end in zip(self._ends, ends, strict=True)]

    @cached_property
    def _ends(self) -> tuple[int, int]:
        return find_ends(Frame(self._names, self.rows, self._column), self.wanted)[0]

    def _column(self, at: int, rows: int) -> Values:
        self._check_types(at)
        pieces, left = [], rows
        for part in self.parts:
            for [piece] in self._batches(part, (at,), min(left, _READ_ROWS)) if left else ():
                check_limits(0)
                pieces.append(piece[:left])
                if not (left := left - len(pieces[-1])):
                    break
        return _joined(pieces, self._names[at])

    def _batches(self, part: Part, columns: tuple[int, ...], rows: int) -> Batches:
        from pyarrow import parquet

        names, stored = [self._names[at] for at in columns], self._schemas[part].names
        # Arrow reads its own kind of file without Python's lock.
        with part.opened(), pa.OSFile(part.path) as raw:
            file = parquet.ParquetFile(raw, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            chosen = [name for name in dict.fromkeys(names) if name in stored]
            threads = part.size > _BUFFER_BYTES
            for batch in file.iter_batches(rows, columns=chosen or stored[:1], use_threads=threads):
                yield [pa.chunked_array([self._take(batch, part, at)]) for at in columns]

    def _take(self, batch: pa.RecordBatch, part: Part, at: int) -> pa.Array:
        name = self._names[at]
        if places := batch.schema.get_all_field_indices(name):
            return batch.column(places[self._names[:at].count(name)])
        return pa.repeat(self._keys[name][part], len(batch))

    def _check_types(self, at: int) -> None:
        """Refuse a column that a part lacks, or whose values cannot be compared across parts."""
        name, twin = self._names[at], self._names[:at].count(self._names[at])
        holders: dict[str, Part] = {}
        for part in self.parts:
            schema = self._schemas[part]
            if places := schema.get_all_field_indices(name)[twin:]:
                holders.setdefault(_family(schema.field(places[0]).type), part)
            elif name in part.partition and not twin:
                holders.setdefault(_family(self._keys[name][part].type), part)
            else:
                raise InputError(
                    f"{part.name} has no column {quoted(name)}, though another part has. "
                    f"Name the ends with --source and --target, or rewrite that part. {LEAVE_OUT}"
                )
        holders.pop("null", None)
        if len(holders) > 1:
            (one, first), (other, second), *_ = holders.items()
            raise InputError(
                f"the column {quoted(name)} holds {one} in {first.name}, but {other} in "
                f"{second.name}, so equal values may not match. Write every part with one type."
            )


def _partition_columns(parts: list[Part]) -> dict[str, dict[Part, pa.Scalar]]:
    """Return each key's value in each part. The values are numbers if all are plain integers."""
    partitions, columns = [part.partition for part in parts], {}
    for key in dict.fromkeys(key for partition in partitions for key in partition):
        texts = pa.array([partition.get(key) for partition in partitions], pa.string())
        columns[key] = dict(zip(parts, as_integers(texts) or texts, strict=True))
    return columns


def _family(kind: pa.DataType) -> str:
    """Name the types whose values can be compared with this one's."""
    if pa.types.is_dictionary(kind):
        return _family(kind.value_type)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "numbers"
    if pa.types.is_nested(kind):
        return str(kind)
    return "text" if "string" in str(kind) else "bytes" if "binary" in str(kind) else str(kind)


def _joined(pieces: list[pa.ChunkedArray], name: str) -> Values:
    if len({piece.type for piece in pieces}) > 1:
        pieces = [widened(piece, name) for piece in pieces]
    if len({piece.type for piece in pieces}) != 1:
        return [value for piece in pieces for value in as_list(piece)]
    return pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks])
