"""The installed product, and the manual's agreement with it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import BUILD, ROOT, recon, record, run, simulate


def shell(*words):
    return subprocess.run([str(word) for word in words], check=True, stdout=subprocess.PIPE, text=True).stdout


def broken_links(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    return [link for link in links if not (page.parent / link).exists()]


def test_the_options_page_is_the_programs_help():
    assert (ROOT / "docs/options.md").read_text() == run("--manual markdown").stdout
    assert run("recon --help-all").stdout in (ROOT / "docs/options.md").read_text()
    usual = run("recon --help").stdout
    assert len(re.findall(r"(?m)^  -", usual)) == 12
    assert "--help-all" in usual


def test_all_parts_have_the_one_version(scan):
    version = (ROOT / "VERSION.txt").read_text().strip()
    recon(scan, "--method fbp")
    assert run("--version").stdout.split()[1] == record("volume.h5", "version") == version


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_a_page_links_to_files_that_exist(page):
    assert broken_links(page) == []


@pytest.mark.parametrize("job", sorted(ROOT.glob("jobs/*.ini")), ids=lambda job: job.name)
def test_a_ready_job_file_runs(job):
    simulate("--size 64 --views 60 --slices 2")
    assert recon("scan.h5", "--job", job, "--iterations 2 --slices :1 --size 64").max() > 0


def test_the_installed_tree_serves_the_example_and_the_shell(scan, tmp_path):
    prefix = tmp_path / "prefix"
    shell("cmake", "--install", BUILD, "--prefix", prefix)
    shell("cmake", "-S", prefix / "share/proxtomo/example", "-B", "example", f"-DCMAKE_PREFIX_PATH={prefix}")
    shell("cmake", "--build", "example")
    assert shell("example/middle_slice", scan, "out.raw") == "64 x 64 floats in 1/cm\n"
    expected = recon(scan, "--smoothing 1.5 --backend cpu", ranks=2, program=prefix / "bin/proxtomo")[3]
    assert np.array_equal(np.fromfile("out.raw", "f4"), expected.ravel())
    for page in (prefix / "share/doc/proxtomo").rglob("*.md"):
        assert broken_links(page) == []
    assert r"\-\-free\-steps" in (prefix / "share/man/man1/proxtomo.1").read_text()
    complete = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _proxtomo; echo "${COMPREPLY[@]}"'
    for words, offered in (
        ("rec", "recon"),
        ("recon --smo", "--smoothing"),
        ("recon --method mf", "mfpgm mfista"),
        ("study sc", "scaling"),
    ):
        assert (
            shell(
                "bash",
                "-c",
                complete,
                prefix / "share/bash-completion/completions/proxtomo",
                "proxtomo",
                *words.split(),
            )
            == offered + "\n"
        )


def test_the_debian_package_names_its_dependencies_and_runs(scan):
    if "MPI_mpi_LIBRARY:FILEPATH=/usr/lib/" not in (BUILD / "CMakeCache.txt").read_text():
        pytest.skip("this build does not use Debian's libraries")
    shell("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd())
    depends = shell("dpkg-deb", "--field", next(Path().glob("*.deb")), "Depends")
    for package in ("openmpi-bin", "libhdf5-openmpi", "libhwy1", "libtiff"):
        assert package in depends
    shell("dpkg-deb", "--extract", next(Path().glob("*.deb")), "root")
    assert np.array_equal(recon(scan, ranks=2, program=Path("root/usr/bin/proxtomo").resolve()), recon(scan))


@pytest.mark.skipif("PROXTOMO_PIP" not in os.environ, reason="builds everything again: set PROXTOMO_PIP=1")
def test_pip_builds_a_package_that_gives_the_commands_volume(scan):
    # The build tools are this environment's, so that the test needs no network.
    shell(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-build-isolation",
        "--no-deps",
        "--target",
        "site",
        "-Ccmake.define.PROXTOMO_CUDA=OFF",
        ROOT,
    )
    shell(
        "env",
        "PYTHONPATH=site",
        sys.executable,
        "-c",
        f"import proxtomo; proxtomo.recon({str(scan)!r}).tofile('out.raw')",
    )
    assert np.array_equal(np.fromfile("out.raw", "f4"), recon(scan).ravel())
    assert {"py.typed", "_native.pyi"} <= {path.name for path in Path("site/proxtomo").iterdir()}
