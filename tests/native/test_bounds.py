"""Kernels never read or write out of bounds: their property tests, again, with numba's checks on."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKED = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "SCODA_TEST_DATA": ""}
INPUT_AND_SKETCH = [
    "records/test_decoders_agree.py",
    "records/test_schema_kernels_agree.py",
    "graph/test_id_table.py",
    "engines/sketch/test_sketch.py",
    "files/test_scanner_agrees.py",
]
REFINEMENT_AND_PROFILES = [
    "engines/refine/test_live.py",
    "engines/refine/test_weights.py",
    "engines/refine/test_size_cap.py",
    "graph/test_events.py",
    "graph/test_profiles.py",
    "graph/test_overlap.py",
    "store/test_profile_encoder.py",
]


def python(*words):
    return subprocess.run([sys.executable, *words], env=CHECKED, capture_output=True, text=True, check=False)


def test_the_checks_see_our_own_wide_loads():
    overrun = "load_up_to(np.zeros(7, np.uint8), 0, 8)"
    done = python("-c", f"import numpy as np; from scoda_stream.native.keys import load_up_to; {overrun}")

    assert "IndexError" in done.stderr


@pytest.mark.parametrize("tests", [INPUT_AND_SKETCH, REFINEMENT_AND_PROFILES])
@pytest.mark.slow
@pytest.mark.timeout(600)
def test_property_tests_pass_with_bounds_checks(tests):
    done = python("-m", "pytest", "-q", *(str(Path(__file__).parents[1] / name) for name in tests))

    assert done.returncode == 0, done.stdout
