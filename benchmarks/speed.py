"""Every figure of docs/speed.md, in its order: python -m benchmarks.speed [NAME ...]"""

import subprocess
import sys

from benchmarks.common import machine, yardstick

PARTS = (
    "inla",
    "automatic speed",
    "commands",
    "national",
    "scaling",
    "first_maps",
    "responsiveness",
    "arrivals",
    "workshop",
    "tmb",
    "mgcv",
    "reading",
    "indicators times",
    "projections sums_and_times",
    "over_time grid",
)

if __name__ == "__main__":
    print(f"{machine()}; yardstick {yardstick():.2f}")
    for name, *arguments in map(str.split, PARTS):
        if name in (sys.argv[1:] or [name]):
            print(f"\n## {name}", flush=True)
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=False)
