"""Installing a package as its users would, but without the network and outside the environment."""

import shutil
import subprocess
import sys


def install(source, folder):
    """The folder to put on the path. A copy is built, since building leaves files behind."""
    copy = shutil.copytree(source, folder / "copy", ignore=shutil.ignore_patterns("build", "*.egg-info"))
    flags = "--no-deps --no-build-isolation --no-index --no-cache-dir --no-compile --disable-pip-version-check"
    command = [sys.executable, "-m", "pip", "install", *flags.split(), "--target", folder / "site", copy]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "site"
