"""A plug-in package, built from a manual's own code blocks and installed beside ours."""

import os
import re
import subprocess
import sys


def install_example(page, folder):
    """Runs the package's tests. Gives its folder, and the environment in which it is installed."""
    package, site = folder / "package", folder / "site"
    package.mkdir()
    for name, code in re.findall(r"```\w+\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (package / name).write_text(code)
    install = ["-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--target"]
    subprocess.run([sys.executable, *install, site, package], check=True, capture_output=True)
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    }
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=package, env=env, capture_output=True, text=True
    )
    assert "6 passed" in done.stdout, done.stdout
    return package, env
