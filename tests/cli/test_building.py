"""What makes the build and the linter quick must not lose a target or hide a fault."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import BUILD, ROOT


@pytest.mark.parametrize(
    ("cards", "architectures"), [("No devices were found", set()), ("8.6\n9.0\n8.6", {"86", "90"})]
)
def test_the_demos_build_is_for_this_machine_and_cannot_be_installed(cards, architectures, monkeypatch):
    if architectures and not (BUILD / "proxtomo_gpu_times").exists():
        pytest.skip("this build has no CUDA")
    Path("nvidia-smi").write_text(f"#!/bin/sh\necho '{cards}'\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=":")
    subprocess.run(["cmake", "--preset", "demo", "-S", ROOT, "-B", Path("demo").resolve()], check=True)
    demo, whole = ((build / "compile_commands.json").read_text() for build in (Path("demo"), BUILD))
    assert set(re.findall(r"compute_(\d+)", demo)) == architectures
    left_out = re.search(r"HWY_DISABLED_TARGETS=\W*([\w|]+)", whole)[1]
    assert re.search(re.escape(left_out) + r"\|\d+LL", demo)
    assert "file(INSTALL" not in "".join(
        path.read_text() for path in Path("demo").rglob("cmake_install.cmake")
    )


def test_clang_tidy_runs_again_only_on_input_that_it_has_not_passed(monkeypatch):
    if not (real := shutil.which("clang-tidy")):
        pytest.skip("clang-tidy is not installed")
    here = Path.cwd()
    Path("clang-tidy").write_text(f'#!/bin/sh\necho "$1" >>{here}/calls\nexec {real} "$@"\n')
    Path("clang-tidy").chmod(0o755)
    monkeypatch.setenv("PATH", str(here), prepend=":")
    monkeypatch.setenv("XDG_CACHE_HOME", str(here / "cache"))

    def status_and_runs(clone, header):
        root = here / clone
        for folder in ("scripts", "src", "build"):
            (root / folder).mkdir(parents=True, exist_ok=True)
        for name in ("scripts/tidy.py", ".clang-tidy"):
            shutil.copy(ROOT / name, root / name)
        (root / "src/one.hpp").write_text(header)
        (root / "src/one.cpp").write_text('#include "one.hpp"\n')
        unit = {"file": f"{root}/src/one.cpp", "command": f"c++ -I{root}/src -o one.o -c {root}/src/one.cpp"}
        (root / "build/compile_commands.json").write_text(json.dumps([unit]))
        Path("calls").write_text("")
        status = subprocess.run([sys.executable, root / "scripts/tidy.py", root / "build"]).returncode
        return status, Path("calls").read_text().count("--quiet")

    silenced, faulty = "void BadName();  // NOLINT\n", "void BadName();\n"
    assert status_and_runs("first", silenced) == (0, 1)
    assert status_and_runs("second", silenced) == (0, 0)
    assert status_and_runs("second", faulty) == (1, 1)
    assert status_and_runs("second", faulty) == (1, 1)
