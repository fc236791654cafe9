import json
import os
import subprocess
import sys

import pytest
from support import ROOT, linux_only

ROUNDS = int(os.environ.get("DEMSMITH_FUZZ_ROUNDS", 300))


@pytest.mark.parametrize("kind", ["las", "text", "scans", "filter", "demz"])
@linux_only
def test_damaged_input_ends_in_a_result_or_a_clear_error(kind):
    done = subprocess.run(
        [sys.executable, ROOT / "test" / "fuzz.py", kind, str(ROUNDS)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    endings = json.loads(done.stdout.splitlines()[-1])
    assert sum(endings.values()) == ROUNDS and endings["error"]
    assert kind == "demz" or endings["result"]
