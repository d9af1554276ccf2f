"""Runs tests/containers on an engine. `make test-containers` starts this, with pytest's arguments.

It takes the Docker engine of this host, if that has or can pull the official images. Otherwise it
starts a Podman of its own with stand-ins, in namespaces that leave the host as it is.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import docker
from kclique_db.testing.servers import docker_answers
from support import stand_ins
from support.monitoring import running, wait_for

_OUTER_MOUNTS = "KCLIQUE_TEST_OUTER_MOUNTS"
"""This program starts itself again in new namespaces, and knows by this that it is in them."""
_APART = (
    *("unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"),
    *("bash", "-c", '"$@"; exit', "-"),
)
"""No process outlives the run. Bash is the first one there, and reaps Podman's orphans."""
_NEEDED = ("podman", "crun", "iptables", "ip", "prometheus")
# Containers stay within the caller's own limits, and none of the host's cgroups is changed.
_CONTAINERS = """
[containers]
cgroups = "disabled"
default_ulimits = []
volumes = {volumes}
[network]
network_backend = "netavark"
network_config_dir = "{folder}/networks"
[engine]
cgroup_manager = "cgroupfs"
events_logger = "file"
tmp_dir = "{folder}/tmp"
"""
_STORAGE = """
[storage]
driver = "overlay"
graphroot = "{folder}/storage"
runroot = "{folder}/run"
"""


def has_images():
    if not docker_answers():
        return False
    images = docker.from_env().images
    try:
        for image in stand_ins.IMAGES:
            if not images.list(image):
                images.pull(image)
    except docker.errors.DockerException as error:
        print(f"The engine cannot pull {image}, so stand-ins are used: {error}")
        return False
    return True


def podman(*words):
    return subprocess.run(["podman", *words], capture_output=True, text=True).stdout


@contextlib.contextmanager
def private_podman():
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/run"], check=True)
    if os.path.ismount("/sys/fs/cgroup/unified"):  # crun refuses a host with both kinds of cgroup.
        subprocess.run(["umount", "/sys/fs/cgroup/unified"], check=True)
    with tempfile.TemporaryDirectory(prefix="kclique-podman-") as folder:
        values = {"folder": folder, "volumes": json.dumps(stand_ins.mounts())}
        for variable, text in {
            "CONTAINERS_CONF": _CONTAINERS.format(**values),
            "CONTAINERS_STORAGE_CONF": _STORAGE.format(**values),
        }.items():
            os.environ[variable] = str(path := Path(folder, variable))
            path.write_text(text)
        os.environ["DOCKER_HOST"] = socket = f"unix://{folder}/podman.sock"
        stand_ins.import_all()
        done = threading.Event()
        checker = threading.Thread(target=check_health, args=[done])
        serve = "podman", "system", "service", "--time=0", socket
        with running(*serve, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            wait_for(docker_answers, seconds=30)
            checker.start()
            try:
                yield
            finally:
                done.set()
                checker.join()
                podman("rm", "--all", "--force", "--time=0")
                subprocess.run(["umount", f"{folder}/storage/overlay"], capture_output=True)


def check_health(done):
    """Podman leaves health checks to systemd's timers, which these namespaces lack."""
    while not done.wait(2):
        for container in podman("ps", "--quiet", "--filter=health=starting").split():
            podman("healthcheck", "run", container)


def run_tests(arguments):
    tests = stand_ins.ROOT / "tests" / "containers"
    return subprocess.run([sys.executable, "-m", "pytest", tests, *arguments]).returncode


def main(arguments):
    mounts = os.readlink("/proc/self/ns/mnt") if sys.platform == "linux" else ""
    if os.environ.get(_OUTER_MOUNTS, mounts) != mounts:
        with private_podman():
            return run_tests(arguments)
    if has_images():
        return run_tests(arguments)
    if os.geteuid() != 0 or not all(map(shutil.which, _NEEDED)):
        return (
            "No Docker engine has the images. Start one, or run this as root after:\n"
            "apt-get install podman crun netavark aardvark-dns iptables iproute2 prometheus"
        )
    stand_ins.fetch()
    again = [sys.executable, "-m", __spec__.name, *arguments]
    return subprocess.run([*_APART, *again], env=os.environ | {_OUTER_MOUNTS: mounts}).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
