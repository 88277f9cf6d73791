"""Kernels never read or write out of bounds: their property tests, again, with numba's checks on."""

import os
import subprocess
import sys
from pathlib import Path

CHECKED = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "SCODA_TEST_DATA": ""}
TESTS = [
    "records/test_decoders_agree.py",
    "graph/test_id_table.py",
    "engines/sketch/test_sketch.py",
    "engines/refine/test_live.py",
    "graph/test_events.py",
    "graph/test_profiles.py::test_a_job_s_sizes_are_always_exact_and_the_rest_is_once_it_is_quiet",
    "graph/test_overlap.py::test_memberships_equal_the_oracle_s_through_inserts_and_deletes",
    "graph/test_overlap.py::test_the_pool_of_lists_equals_a_dict",
    "files/test_scanner_agrees.py",
]


def python(*words):
    return subprocess.run([sys.executable, *words], env=CHECKED, capture_output=True, text=True, check=False)


def test_the_checks_see_our_own_wide_loads():
    overrun = "load_up_to(np.zeros(7, np.uint8), 0, 8)"
    done = python("-c", f"import numpy as np; from scoda_stream.native.keys import load_up_to; {overrun}")

    assert "IndexError" in done.stderr


def test_property_tests_pass_with_bounds_checks():
    done = python("-m", "pytest", "-q", *(str(Path(__file__).parents[1] / name) for name in TESTS))

    assert done.returncode == 0, done.stdout
