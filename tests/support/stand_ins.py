"""Images that stand in for the official ones where no registry can be reached.

Each is a script from tests/containers/stand_ins on an empty root, and runs the host's programs
through read-only mounts. They test our use of an engine, and not the official images.
"""

import glob
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import yaml

from kclique_db.testing import _neo4j_jvm, neo4j, postgres

ROOT = Path(__file__).parents[2]
LABEL = "kclique-db.stand-in"
WHEELS = ROOT / "build" / "wheels"
BASE = re.search(r"FROM (\S+)", (ROOT / "docker" / "Dockerfile").read_text())[1]
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
NEO4J = {f"neo4j:{version}-community": version for version in neo4j.VERSIONS}
IMAGES = [postgres.IMAGE, *NEO4J, SERVICES["prometheus"]["image"], BASE]
_PYTHON = Path(sys.executable).resolve()
_FILES = {
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n",
    "etc/group": "root:x:0:\nnogroup:x:65534:\n",
    "etc/pip.conf": f"[global]\nno-index = true\nfind-links = {WHEELS}\n",
}


def fetch():
    """Download all that the stand-ins need, while there is still a network."""
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", WHEELS]
    subprocess.run([*download, f"{ROOT}[notify,plot]", "setuptools"], check=True)
    for version in neo4j.VERSIONS:
        _neo4j_jvm._libraries(version)


def mounts():
    """Return the host's folders that every container sees, as an engine's volumes."""
    folders = ["/usr", "/etc/alternatives", *glob.glob("/etc/java-*")]
    folders += [sys.prefix, sys.base_prefix, WHEELS, postgres._programs().parent]
    folders += [_neo4j_jvm._libraries(version) for version in neo4j.VERSIONS]
    folders += [_neo4j_jvm.find_java(oldest).parents[1] for oldest in (17, 21)]
    wanted = {str(folder) for folder in folders if not str(folder).startswith("/usr/")}
    return [f"{folder}:{folder}:ro" for folder in sorted(wanted) if Path(folder).is_dir()]


def import_all():
    _import(postgres.IMAGE, "postgres", {}, "STOPSIGNAL SIGINT")
    for image, version in NEO4J.items():
        with tempfile.TemporaryDirectory() as home:
            jvm = _neo4j_jvm.Jvm(version, 0, {}, "1g", Path(home), full_jit=False)
        variables = {"JAVA": " ".join(jvm._java), "SERVER": jvm._main}
        _import(image, "neo4j", variables | {"TESTS_PYTHON": sys.executable})
    _import(SERVICES["prometheus"]["image"], "prometheus", {})
    _import(BASE, None, {})


def _import(image, script, variables, *changes):
    variables = {"PATH": f"/opt/bin:{postgres._programs()}:/usr/bin:/usr/sbin", **variables}
    changes = [*changes, f"LABEL {LABEL}=true"]
    changes += [f"ENV {name}={value}" for name, value in variables.items()]
    changes += [f"ENTRYPOINT {json.dumps([f'/stand_ins/{script}'])}"] * bool(script)
    with tempfile.TemporaryDirectory() as scratch:
        root, archive = Path(scratch, "root"), Path(scratch, "root.tar")
        shutil.copytree(ROOT / "tests" / "containers" / "stand_ins", root / "stand_ins")
        for folder in ("etc", "home", "opt/bin", "tmp", "var/lib"):
            (root / folder).mkdir(parents=True)
        (root / "tmp").chmod(0o1777)
        for name, text in _FILES.items():
            (root / name).write_text(text)
        links = {name: f"usr/{name}" for name in ("bin", "lib", "lib64", "sbin")}
        links |= {"opt/bin/python": _PYTHON, "opt/bin/cypher-shell": "/stand_ins/cypher-shell"}
        for name, target in links.items():
            (root / name).symlink_to(target)
        with tarfile.open(archive, "w") as tar:
            tar.add(root, ".")
        name = f"docker.io/{'' if '/' in image else 'library/'}{image}"
        flags = [f"--change={change}" for change in changes]
        subprocess.run(
            ["podman", "import", "-q", *flags, archive, name], check=True, stdout=subprocess.DEVNULL
        )
