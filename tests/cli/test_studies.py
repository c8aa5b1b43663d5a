import csv
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import distance, read, run, wait_for


def table(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def plots(folder):
    return [ElementTree.parse(path).getroot().tag for path in Path(folder).glob("*.svg")]


def test_convergence(scan):
    run("study convergence -o out --iterations 40 --lipschitz-factors 0.1,1", scan)
    rows = table("out/convergence.csv")
    gaps = {row["method"]: float(row["gap"]) for row in rows if row["iteration"] == "20"}
    assert len(gaps) == 9
    assert 0 < gaps["FPGM(10 inf)"] < gaps["FISTA"]
    assert len({row["L0"] for row in rows}) == 2
    assert len(plots("out")) == 6


def test_scaling(scan):
    run("study scaling -o out --ranks 1,3 --slab 2", scan)
    rows = table("out/scaling.csv")
    assert [(row["series"], row["ranks"], row["slices"]) for row in rows] == [
        ("strong", "1", "7"),
        ("strong", "3", "7"),
        ("weak", "1", "2"),
        ("weak", "3", "6"),
    ]
    assert float(rows[1]["efficiency"]) == pytest.approx(
        float(rows[0]["seconds"]) / float(rows[1]["seconds"]) / 3, abs=0.01
    )
    for row in rows:
        parts = [float(row[name]) for name in ("serial", "compute", "wait")]
        assert sum(parts) == pytest.approx(float(row["seconds"]), abs=0.01)
    assert "serial: launch, survey, tuning" in Path("out/strong_time.svg").read_text()
    assert len(plots("out")) == 4


@pytest.mark.parametrize(("failures", "status"), [(2, 0), (3, 1)])
def test_scaling_starts_a_failed_run_again_twice(scan, failures, status):
    # Each failure leaves a volume behind, as a run that dies half way does.
    launcher = f'{shutil.which("mpirun")} "$@"; echo >>tries; [ "$(wc -l <tries)" -gt {failures} ]'
    Path("mpirun").write_text(f"#!/bin/sh\n{launcher}\n")
    Path("mpirun").chmod(0o755)
    path = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    log = run(
        "study scaling -o out --ranks 1 --series strong --method fbp", scan, env=path, status=status
    ).stderr
    assert log.count("It is started again") == 2
    assert Path("out/scaling.csv").exists() == (status == 0)


def test_detectability():
    log = run("study detectability -o out --phantoms 4 --size 121 --sweeps 30", ranks=2).stderr
    assert "warning: on 4 of 4 phantoms SupART stopped at its limit of 30 sweeps" in log
    each, summary = table("out/iroi.csv"), table("out/summary.csv")
    assert [row["method"] for row in summary] == ["fpgm_0.004", "fpgm_0.005", "fpgm_0.006", "supart"]
    for row in summary:
        assert float(row["mean_iroi"]) == pytest.approx(
            np.mean([float(one["iroi"]) for one in each if one["method"] == row["method"]]), abs=1e-4
        )
        assert float(row["mean_iroi"]) > 0
        assert distance(read(f"out/{row['method']}.h5"), read("out/truth.h5")) < 0.1
    assert Path("out/supart_early_final.png").read_bytes().startswith(b"\x89PNG")


def test_a_stopped_study_gives_advice_that_it_can_take(start):
    job = start("study detectability -o out --phantoms 2 --size 48 --iterations 100000")
    wait_for(lambda: list(Path().glob("out/fpgm*.h5")))
    job.terminate()
    assert job.wait(20) == 75
    assert Path("log").read_text().endswith("Start it again with --overwrite\n")
