"""Both kinds of install give a `dmp` that runs the demo outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.installation import ROOT, Installation


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """The project's files as they are now, in a repository of their own."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "var", "dist", "tests")
    copy = shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", "commit", "-qm", "Copy", cwd=copy)
    return copy


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_dmp_runs_the_demo_from_any_folder(source, tmp_path, kind):
    # The dependencies and build tools are the checkout's own, so that the test needs no network.
    venv.create(tmp_path / "env")
    (packages,) = (tmp_path / "env" / "lib").glob("python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip, offline = (tmp_path / "env/bin/python", "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index", "-q")
    if kind == "wheel":
        run(sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path / "dist", source)
    run(
        *pip,
        "install",
        *offline,
        next((tmp_path / "dist").glob("*.whl")) if kind == "wheel" else f"git+file://{source}",
    )
    shutil.rmtree(source)

    (elsewhere := tmp_path / "elsewhere").mkdir()
    with Installation(elsewhere / "var", program=[tmp_path / "env/bin/dmp"], cwd=elsewhere) as demo:
        paths = ("/healthz", "/accounts/login/", "/static/backstop.css", "/plotly.min.js")
        assert [demo.status(path) for path in paths] == [200] * 4
        example = next((packages / "funds/examples").glob("*.json"))
        assert '"borne"' in demo.manage("allocate", "--json", example).stdout
