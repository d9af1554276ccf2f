"""Opens a PySpark DataFrame. This module imports without PySpark."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from kclique_db.adapter import Adapter, End
from kclique_db.errors import CancelledError, InputError, KCliqueError, StoreError, needs_extra
from kclique_db.inputs.allowance import allowance
from kclique_db.inputs.registry import call_registered

from .jobs import cause_of, first_rows

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kclique_db.files.edge_list import Wanted


def open_spark(
    frame: Any,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    project: End | None = None,
    time: str | int | None = None,
    columns: tuple[str, ...] = (),
) -> Adapter:
    """Open a DataFrame with a row for each edge. Its session is left as it is."""
    from kclique_db.files.edge_list import Wanted

    _check(frame)
    try:
        wanted = Wanted(
            source=source, target=target, projected=bool(project), time=time, columns=columns
        )
        if adapter := _in_place(frame, wanted):
            return adapter
        table = _copy(frame)
    except InputError as error:
        raise InputError(f"DataFrame: {error}") from None
    except KCliqueError:
        raise
    except Exception as error:
        if allowance().is_cancelled:
            raise CancelledError("The run was cancelled.") from None
        raise StoreError(cause_of(error)) from None
    options = {
        "source": source,
        "target": target,
        "project": project,
        "time": time,
        "columns": columns,
    }
    copied: Adapter = call_registered("adapters", "memory", table, **options)
    return copied


def _check(frame: Any) -> None:
    kind = type(frame)
    if not hasattr(kind, "isStreaming"):
        fix = "Give a DataFrame with a row for each edge, such as spark.read.parquet(path)"
        fix = "Give frame.to_spark()" if hasattr(kind, "to_spark") else fix
        what = "A spark:// URL" if isinstance(frame, str) else f"This {kind.__name__}"
        raise InputError(f"{what} is not a pyspark.sql.DataFrame. {fix}.")
    if not hasattr(kind, "toArrow"):
        raise InputError(f"A Spark DataFrame needs PySpark 4 or later, from {needs_extra('spark')}")
    if frame.isStreaming:
        raise InputError(
            "A streaming DataFrame has no last row, so it cannot be counted. Read the same source "
            "with spark.read, or count each batch in foreachBatch."
        )


def _in_place(frame: DataFrame, wanted: Wanted) -> Adapter | None:
    """Return an adapter that leaves the rows with the executors, if that can serve this graph."""
    from .adapter import SparkAdapter
    from .ends import find_ends
    from .ids import Edges, common_type

    if wanted.projected or wanted.others:
        return None
    names, types = frame.columns, [field.dataType for field in frame.schema]
    # Spark reads dots and backticks in a name as syntax, and lets two columns share a name.
    frame = frame.toDF(*(f"_{at}" for at in range(len(names))))
    if (ends := find_ends(frame, names, wanted)) is None:
        return None
    source, target, warnings = ends
    if (id_type := common_type(types[source], types[target])) is None:
        return None
    edges = Edges(frame.select(f"_{source}", f"_{target}"), id_type)
    return SparkAdapter(edges, f"columns {names[source]} and {names[target]}", warnings)


def _copy(frame: DataFrame) -> Any:
    """Bring every row to the driver, where the frame is counted like that of any other library."""
    from kclique_db.files.edge_list import PEAK_BYTES_PER_ROW
    from kclique_db.files.streams import check_limits

    table = first_rows(frame, allowance().memory / PEAK_BYTES_PER_ROW + 1)
    check_limits(len(table) * PEAK_BYTES_PER_ROW)
    return table
