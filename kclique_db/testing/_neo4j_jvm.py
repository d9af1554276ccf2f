"""Neo4j as a local process, from its Maven artifact. It is GPL-3, so it is fetched, not shipped."""

from __future__ import annotations

import glob
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from .servers import ServerUnavailable

_JAVA_HOMES = ("/usr/lib/jvm/*", "/Library/Java/JavaVirtualMachines/*/Contents/Home")
_OPENED = ("java.nio", "java.io", "sun.nio.ch", "java.util.concurrent")
_LIGHT = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>kclique-db</groupId><artifactId>test-server</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>org.neo4j</groupId><artifactId>neo4j</artifactId><version>{}</version>
  </dependency></dependencies>
</project>
"""


class Jvm:
    def __init__(
        self,
        version: str,
        port: int,
        settings: Mapping[str, str],
        heap: str,
        home: Path,
        full_jit: bool,
    ) -> None:
        old = version.startswith("5.")
        self._home = home
        self._main = f"org.neo4j.server.{'CommunityEntryPoint' if old else 'Neo4jCommunity'}"
        self._java = [
            str(find_java(17 if old else 21)),
            f"-Xmx{heap}",
            *(() if full_jit else _LIGHT),
            "--enable-native-access=ALL-UNNAMED",
            *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED),
            "-cp",
            str(_libraries(version) / "*"),
        ]
        self._process: subprocess.Popen[bytes] | None = None
        settings = {
            **settings,
            "server.default_listen_address": "127.0.0.1",
            "server.bolt.listen_address": f"127.0.0.1:{port}",
        }
        (home / "conf").mkdir()
        lines = "".join(f"{name}={value}\n" for name, value in settings.items())
        (home / "conf" / "neo4j.conf").write_text(lines)

    def bulk_import(self, arguments: Sequence[str]) -> None:
        tool = ["org.neo4j.cli.AdminTool", "database", "import", "full", "neo4j"]
        homes = {"NEO4J_HOME": str(self._home), "NEO4J_CONF": str(self._home / "conf")}
        _run("The import", [*self._java, *tool, *arguments], self._home, homes)

    def start(self) -> None:
        places = [f"--home-dir={self._home}", f"--config-dir={self._home / 'conf'}"]
        with open(self._home / "output.log", "ab") as output:
            self._process = subprocess.Popen(
                [*self._java, self._main, *places, "--console-mode"],
                cwd=self._home,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def restart(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process.wait(120)
        self.start()

    def remove(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def output(self) -> str:
        return (self._home / "output.log").read_text(errors="replace")


def find_java(oldest: int) -> Path:
    """Return the oldest installed ``java`` that is at least of that major version."""
    homes = [Path(home) for pattern in _JAVA_HOMES for home in glob.glob(pattern)]
    homes += [Path(home) for name, home in os.environ.items() if name.startswith("JAVA_HOME")]
    if on_path := shutil.which("java"):
        homes.append(Path(on_path).resolve().parents[1])
    found = []
    for home in homes:
        java = shutil.which("java", path=home / "bin")
        if java and (home / "release").is_file():
            match = re.search(r'JAVA_VERSION="(\d+)', (home / "release").read_text())
            if match and int(match[1]) >= oldest:
                found.append((int(match[1]), java))
    if not found:
        raise ServerUnavailable(
            f"This Neo4j needs Docker, or Java {oldest} or later. Install it, or set JAVA_HOME."
        )
    return Path(min(found)[1])


def _libraries(version: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "kclique-db", "neo4j")
    folder = cache / version
    if folder.is_dir():
        return folder
    maven = shutil.which("mvn")
    if maven is None:
        raise ServerUnavailable("Neo4j needs Docker, or Maven to fetch it. Install one of them.")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        Path(scratch, "pom.xml").write_text(_POM.format(version))
        goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=lib"]
        _run(f"Fetching Neo4j {version}", [maven, "-B", "-q", *goal], Path(scratch), {})
        try:
            Path(scratch, "lib").rename(folder)  # The cache never holds half a download.
        except OSError:
            if not folder.is_dir():  # Otherwise another process has just filled it.
                raise
    return folder


def _run(what: str, command: list[str], folder: Path, variables: dict[str, str]) -> None:
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise RuntimeError(f"{what} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
