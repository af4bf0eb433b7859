"""A built-in limit state that was run before needs no PyTensor, and gives the same result without it."""

import json
import os
import subprocess
import sys

import bayespipe

RUN = """
import json, sys, bayespipe
result = bayespipe.assess_reliability("ji-2023", method="form", ages=[50, 150])
print(json.dumps([result.beta, result.warnings, [name for name in ("pytensor", "pandas") if name in sys.modules]]))
"""


def test_a_second_run_imports_no_pytensor_and_damaged_notes_are_made_again(tmp_path):
    def run():
        environment = os.environ | {"PYTENSOR_FLAGS": f'cxx=,base_compiledir="{tmp_path.as_posix()}"'}
        return json.loads(subprocess.check_output([sys.executable, "-c", RUN], env=environment))

    here = bayespipe.assess_reliability("ji-2023", method="form", ages=[50, 150])
    assert "pytensor" in run()[2]
    assert run() == [here.beta, here.warnings, []]
    notes = list(tmp_path.rglob("facts_*"))
    assert notes
    for note in notes:
        note.write_text(note.read_text(encoding="utf-8").replace("0.", "1."), encoding="utf-8")
    assert run()[:2] == [here.beta, here.warnings]
