"""The FFT's plans, as seen by a process that imports late and forks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import os, signal, sys, threading, time
import numpy as np
import markov
from qtoeplitz.kernels import fft

assert "pyfftw" not in sys.modules
planning, plan = threading.Event(), fft._Plan

def slow_plan(*key):
    planning.set()
    time.sleep(0.1)
    return plan(*key)

fft._Plan = slow_plan
threading.Thread(target=fft.transform, args=(np.ones(8), 8)).start()
planning.wait()
child = os.fork()
signal.alarm(60)
found = []
other = threading.Thread(target=lambda: found.append(fft.transform(np.ones(16), 16)[0]))
other.start()
other.join()
if not child:
    os._exit(found != [16])
assert found == [16] and os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_pyfftw_is_imported_late_and_a_fork_during_a_plan_blocks_neither_process():
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[3], check=True)
