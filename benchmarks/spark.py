"""Times an estimate of the triangles in a Spark DataFrame beside GraphFrames' exact count."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from importlib import metadata
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from graphframes import GraphFrame
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

import kclique_db as kc

from . import graph500, graphs, records
from .records import BUILD, CORES, Record, figure, seconds

_SEEDS = 3
_ROWS_IN_A_GROUP = 2**20
_WARM_UP_SCALE = 10


def fetch_jars() -> list[Path]:
    """Return the jars of the installed graphframes-py, which Maven fetches once."""
    version, folder, jars = metadata.version("graphframes-py"), BUILD / "jars", []
    for name in ("graphframes-spark4_2.13", "graphframes-graphx-spark4_2.13"):
        jars.append(folder / f"{name}-{version}.jar")
        if not jars[-1].exists():
            goal = ["dependency:copy", f"-Dartifact=io.graphframes:{name}:{version}"]
            subprocess.run(["mvn", "-B", "-q", *goal, f"-DoutputDirectory={folder}"], check=True)
    return jars


def start_spark(memory: str, folder: Path) -> SparkSession:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.master": f"local[{CORES}]",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": memory,
        "spark.driver.extraClassPath": os.pathsep.join(map(str, fetch_jars())),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.local.dir": str(folder),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    session = SparkSession.builder.config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    return session


def as_parquet(spark: SparkSession, scale: int, folder: Path) -> DataFrame:
    edges = graphs.shuffled(graph500.cached(scale)).edges
    table = pa.table({"src": edges[:, 0].astype("int64"), "dst": edges[:, 1].astype("int64")})
    path = str(Path(tempfile.mkdtemp(dir=folder), "edges.parquet"))
    pq.write_table(table, path, row_group_size=_ROWS_IN_A_GROUP)
    return spark.read.parquet(path)


def time_estimates(frame: DataFrame) -> Record:
    """The first run warms up the JVM and loads the counting code."""
    times, results = [], []
    for seed in [_SEEDS, *range(_SEEDS)]:
        started = time.perf_counter()
        results.append(kc.estimate(frame, 3, seed=seed))
        times.append(time.perf_counter() - started)
        records.log(f"{times[-1]:.2f} s: {results[-1]}")
        assert results[-1].reason in ("converged", "exact")
    return {"seconds": statistics.median(times[1:]), "counts": [r.estimate for r in results[1:]]}


def count_triangles(frame: DataFrame, scale: int) -> int:
    graph = GraphFrame(frame.sparkSession.range(1 << scale), frame)
    counts = graph.triangleCount(storage_level=StorageLevel.MEMORY_AND_DISK_DESER)
    return counts.agg({"count": "sum"}).first()[0] // 3


def time_rival(frame: DataFrame, scale: int, limit: float, folder: Path) -> Record:
    """A small graph warms up the JVM first."""
    spark, finished = frame.sparkSession, threading.Event()
    # The default of 200 suits a cluster. This gives a partition to about a million edges.
    spark.conf.set("spark.sql.shuffle.partitions", max(CORES, 2**scale >> 16))
    count_triangles(as_parquet(spark, _WARM_UP_SCALE, folder), _WARM_UP_SCALE)
    records.log("GraphFrames is warmed up.")

    def stop_at_limit() -> None:
        finished.wait(limit)
        while not finished.wait(0.2):  # The limit may fall between two jobs.
            spark.sparkContext.cancelAllJobs()

    started = time.perf_counter()
    threading.Thread(target=stop_at_limit, daemon=True).start()
    try:
        count = count_triangles(frame, scale)
    except Exception as error:
        if (spent := time.perf_counter() - started) >= limit:
            return {"seconds": limit, "stopped": True}
        records.log(str(error)[:2000])
        return {"failed": f"{type(error).__name__} after {figure(spent)} s"}
    finally:
        finished.set()
    return {"seconds": time.perf_counter() - started, "counts": [count]}


def main() -> None:
    parser = records.make_parser(__doc__)
    parser.add_argument("--scale", type=int, default=21, help="the graph has 2 ** scale ids")
    parser.add_argument("--limit", type=float, default=600, help="seconds for GraphFrames")
    parser.add_argument("--memory", default="8g", help="the heap of Spark's JVM")
    options = parser.parse_args()
    results, scale = records.start(options), options.scale
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with start_spark(options.memory, folder) as spark:
            frame, key = as_parquet(spark, scale, folder), ("spark", scale, options.memory)
            title = f"graph500-{scale} as Parquet in Spark {spark.version}, {frame.count():,} edges"
            ours = results.measure((*key, "estimate"), time_estimates, frame)
            arguments = frame, scale, options.limit, folder
            rival = results.measure((*key, f"rival {options.limit:g}"), time_rival, *arguments)
    rows = [
        [name, seconds(record), "; ".join(map(figure, record.get("counts", ())))]
        for name, record in [("`estimate`, the median", ours), ("`triangleCount`", rival)]
    ]
    records.print_table(title, ["What", "Time", "Triangles"], rows)
    if "failed" not in rival:
        ratio = "more than " * ("stopped" in rival) + figure(rival["seconds"] / ours["seconds"])
        print(f"\nThe estimate is {ratio} times as fast.")
    records.print_machine()


if __name__ == "__main__":
    main()
