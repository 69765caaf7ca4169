"""Rerun every benchmark, and print the tables of docs/performance.md. Run it on an idle machine.

pip install -e ".[benchmark]"
python benchmarks/run_all.py [GLERL_M110_Zoop_1994-2012.txt]
"""

import subprocess
import sys
from pathlib import Path


def run(script, *arguments):
    subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments], check=True)


if __name__ == "__main__":
    print("| Work | Ours | Beside | Its time | Ratio |\n|---|---|---|---|---|", flush=True)
    run("bootstrap.py")
    run("vecm.py")
    run("recommended.py")
    run("particle_filter.py", *sys.argv[1:2])
    print(flush=True)
    run("sites.py")
    print(flush=True)
    run("network.py")
    print(flush=True)
    run("commands.py")
    print(flush=True)
    run("vectors.py")
