"""Running cqt-toolbox, unmodified, in Octave."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import qtoeplitz as qt

from .measure import Timing

ABSENT = "cqt-toolbox was skipped: it needs `octave-cli`, and `--toolbox` with its checkout."

_SCRIPT = """
warning('off', 'all'); addpath(getenv('TOOLBOX')); load('in.mat');
{setup}
peak = @() 0;
if exist('/proc/self/status')  % getrusage would report the peak of the Python that started us
  peak = @() sscanf(strsplit(fileread('/proc/self/status'), 'VmHWM:'){{2}}, '%f', 1) / 1e3;
end
before = peak(); times = [];
while (numel(times) < 3 && sum(times) < 15) || (numel(times) < 200 && sum(times) < 1.5)
  start = cputime; {work}; times(end + 1) = cputime - start;
end
out.seconds = min(times); out.megabytes = peak() - before;
results = {{{results}}};
for k = 1:numel(results)
  [out.(sprintf('below%d', k)), out.(sprintf('above%d', k))] = symbol(results{{k}});
  [out.(sprintf('U%d', k)), out.(sprintf('V%d', k))] = correction(results{{k}});
end
save('-v7', 'out.mat', '-struct', 'out');
"""


class Toolbox:
    def __init__(self, path: Path | None, time_limit: float) -> None:
        self.path, self.time_limit = path, time_limit
        self.present = bool(path and (path / "cr.m").exists() and shutil.which("octave-cli"))

    def timed(self, setup: str, work: str, results: list[str], **inputs: Any) -> Timing | None:
        """The best CPU time of ``work``, with the named matrices; None if absent or out of time."""
        if not self.present or self.path is None:
            return None
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with tempfile.TemporaryDirectory() as folder:
            scipy.io.savemat(Path(folder, "in.mat"), inputs | {"unused": 0})
            script = _SCRIPT.format(setup=setup, work=work, results=", ".join(results))
            Path(folder, "job.m").write_text(script)
            try:
                subprocess.run(
                    ["octave-cli", "--quiet", "--no-init-file", "job.m"],
                    cwd=folder,
                    env=os.environ | threads | {"TOOLBOX": str(self.path.resolve())},
                    timeout=self.time_limit,
                    capture_output=True,
                    check=True,
                )
            except subprocess.TimeoutExpired:
                return None
            out = scipy.io.loadmat(Path(folder, "out.mat"))
        matrices = [_matrix(out, k + 1) for k in range(len(results))]
        return Timing(out["seconds"].item(), out["megabytes"].item(), matrices)


def _matrix(out: dict[str, Any], k: int) -> qt.QT:
    below, above = (np.ravel(out[f"{side}{k}"]) for side in ("below", "above"))
    toeplitz = qt.toeplitz(below, above) if len(below) else qt.toeplitz(above[:1], above)
    return qt.QT(toeplitz.symbol, qt.LowRank(out[f"U{k}"], out[f"V{k}"]))
