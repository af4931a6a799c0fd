"""Runs this folder's scripts in one process, since importing spatialdata is slow. Each line of input is a command, as JSON."""
import contextlib
import io
import json
import runpy
import sys
from pathlib import Path

for line in sys.stdin:
    sys.argv = json.loads(line)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(Path(__file__).parent / sys.argv[0]), run_name="__main__")
    print(json.dumps(printed.getvalue()), flush=True)
