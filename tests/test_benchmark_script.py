"""`scripts/benchmark train` reaches into the trainer, so a change there can break it unseen."""

import re
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "scripts/benchmark"
SMALL = ["model.sequences=[[8,1]]", "model.dense_units=8", "charset=null"]


def test_the_host_report_finds_one_graph_that_stays(ink_file):
    command = [SCRIPT, "train", f"data.path={ink_file}", *SMALL, "--host", "--recipes", "quick"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    milliseconds, breaks, recompiles = result.stdout.splitlines()[-1].split()[1:]
    assert re.fullmatch(r"\d+\.\d\d", milliseconds)
    assert (breaks, recompiles) == ("0", "0")
