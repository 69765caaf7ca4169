import subprocess
import sys

SCRIPT = """
import gc, sys, weakref
from testbed.cli.collecting import spare_the_libraries

class Cycle:
    def __init__(self):
        self.itself = self

def survives_a_search():
    cycle = weakref.ref(Cycle())
    gc.collect()
    return cycle() is not None

spare_the_libraries()
before = survives_a_search()
sys.modules.update({f"library.part{i}": sys for i in range(200)})
print(before, survives_a_search(), survives_a_search())
"""


def test_garbage_is_collected_except_that_made_while_a_library_loads():
    printed = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False", "True", "False"]
