"""Every figure of docs/speed.md: python -m benchmarks.speed [NAME ...]"""

import subprocess
import sys

from benchmarks.common import machine, yardstick

PARTS = (
    "inla",
    "national",
    "automatic speed",
    "commands",
    "first_maps",
    "responsiveness africa_tb us_infectious_measles counties",
    "arrivals",
    "indicators times",
    "reading",
    "over_time grid",
    "mgcv",
    "scaling",
    "tmb",
    "projections sums_and_times",
)

if __name__ == "__main__":
    print(f"{machine()}; yardstick {yardstick():.2f}")
    for name, *arguments in map(str.split, PARTS):
        if name in (sys.argv[1:] or [name]):
            print(f"\n## {name}", flush=True)
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=False)
