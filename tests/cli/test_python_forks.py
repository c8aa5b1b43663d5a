"""Python's multiprocessing with forked workers, on the CPU and on the host harness's card."""

import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from support import BUILD, simulate

START = """
import multiprocessing, operator, os, warnings
import numpy as np
import proxtomo

QUICK = dict(prior="tv", iterations=2, held_out=False, threads=2)
THETA = np.linspace(0, 3, 12)
IMAGE = np.random.default_rng(1).random((16, 16), np.float32)

def noted(work, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            return work(*arguments), [str(one.message) for one in caught if one.category is RuntimeWarning]
        except (RuntimeError, ValueError) as error:
            return None, [str(error)]

def in_child(work, *arguments, method="fork"):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply_async(noted, (work, *arguments)).get(100)

def opened(backend):
    return proxtomo.Reconstruction("scan.h5", backend=backend, **QUICK)

def device_of(backend):
    return opened(backend).device
"""


def run_script(script, on_harness):
    """In a process of its own, so that what has happened before the fork is known."""
    simulate("--size 16 --views 12 --slices 2")
    package = Path(shutil.copytree(BUILD / "python/proxtomo", "proxtomo", symlinks=True))
    if on_harness:
        shutil.copy(next((BUILD / "python/on_host_gpu").glob("_native*")), package)
    definitions, _, main = textwrap.dedent(script).partition("# Only in the parent:\n")
    Path("script.py").write_text(
        f"{START}{definitions}if __name__ == '__main__':\n{textwrap.indent(main, ' ')}"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def test_a_forked_child_gives_the_same_slices_and_has_threads_of_its_own():
    script = """
        def inherited():
            return scan[:]

        def projected():
            before = len(os.listdir("/proc/self/task"))
            return projector.forward(IMAGE), len(os.listdir("/proc/self/task")) - before

        # Only in the parent:
        scan, projector = opened("cpu"), proxtomo.Projector(16, THETA, backend="cpu", threads=3)
        expected = projector.forward(IMAGE)
        (sinogram, helpers), said = in_child(projected)
        assert np.array_equal(sinogram, expected) and (helpers, said) == (2, [])
        slices = [in_child(inherited)[0], in_child(operator.getitem, scan, slice(None))[0]]
        assert np.array_equal(slices, [scan[:], scan[:]])
    """
    run_script(script, False)


def test_a_child_that_cannot_have_the_card_says_so():
    script = """
        import pickle

        def from_pickle(pickled):
            return pickle.loads(pickled)[:]

        def inherited_slice():
            return scan[0]

        def inherited_projection():
            return projector.forward(IMAGE)

        def own_projection():
            return proxtomo.Projector(16, THETA).forward(IMAGE)

        def says_so(said):
            return len(said) == 1 and "forked" in said[0] and '"spawn"' in said[0]

        # Only in the parent:
        scan, projector = opened("auto"), proxtomo.Projector(16, THETA)
        assert "GPU" in scan.device
        for work, arguments, expected in (
            (from_pickle, [pickle.dumps(scan)], opened("auto")[:]),
            (own_projection, [], projector.forward(IMAGE)),
        ):
            result, said = in_child(work, *arguments)
            assert says_so(said) and "runs on the CPU" in said[0], said
            assert np.linalg.norm(result - expected) < 1e-4 * np.linalg.norm(expected)
        for work, *arguments in ([inherited_slice], [inherited_projection], [device_of, "cuda"]):
            result, said = in_child(work, *arguments)
            assert result is None and says_so(said), said
        assert in_child(device_of, "cpu")[1] == []
        assert in_child(device_of, "auto", method="spawn") == (scan.device, [])
        assert scan[0].max() > 0
    """
    run_script(script, True)


@pytest.mark.parametrize("before", ["pass", "opened('cpu')[0]"])
def test_a_child_gets_the_card_if_its_parent_has_not_used_it(before):
    script = f"""
        # Only in the parent:
        {before}
        device, said = in_child(device_of, "auto")
        assert "GPU" in device and said == []
    """
    run_script(script, True)
