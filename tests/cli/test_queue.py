import json
import signal
from pathlib import Path

import numpy as np
from support import finished, read, recon, refused, run, wait_for


def states():
    return {job["job"]: job["state"] for job in json.loads(run("status queue --json").stdout)["jobs"]}


def test_a_bad_job_fails_alone(scan):
    Path("queue").mkdir()
    for name, more in (("1", ""), ("2", "centre = 3"), ("3", "slices = 5:50"), ("4", "bin = 2")):
        Path(f"queue/{name}.ini").write_text(f"input = {scan}\noutput = {name}.h5\n{more}")
    run("serve queue --idle 0 --settle 0", ranks=2)
    assert states() == {"1.ini": "done", "2.ini": "failed", "3.ini": "failed", "4.ini": "done"}
    assert "Did you mean 'center'" in Path("queue/2.ini.log").read_text()
    assert np.array_equal(read("queue/4.h5"), recon(scan, "--bin 2"))


def test_a_file_is_taken_only_once_it_is_closed(scan, start):
    Path("queue").mkdir()
    start("serve queue --settle 0.2")
    with Path("queue/a.ini").open("w") as file:
        print(f"input = {scan}\noutput = a.h5", file=file, flush=True)
        Path("queue/b.ini").write_text(f"input = {scan}\noutput = b.h5")
        wait_for(lambda: states()["b.ini"] == "done")
        assert states()["a.ini"] == "waiting"
        print("slices = 0:2", file=file)
    wait_for(lambda: states()["a.ini"] == "done")
    assert len(read("queue/a.h5")) == 2
    assert "another job" in refused("serve queue")


def test_a_restart_resumes(long_job, start):
    job, whole = long_job
    Path("queue").mkdir()
    keys = "".join(f"{key} = {value}\n" for key, value in zip(job[1::2], job[2::2], strict=True))
    Path("queue/a.ini").write_text(f"input = {job[0]}\noutput = a.h5\n{keys}overwrite")
    for number, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 75)):
        before = finished("queue/a.h5")
        server = start("serve queue --settle 0")
        wait_for(lambda before=before: finished("queue/a.h5") > before)
        server.send_signal(number)
        assert server.wait(20) == status
        assert states() == {"a.ini": "interrupted"}
    run("serve queue --idle 0 --settle 0", ranks=2)
    assert Path("queue/a.ini.log").read_text().count("resuming") == 2
    assert np.array_equal(read("queue/a.h5"), whole)
