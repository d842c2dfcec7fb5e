"""Every figure on the speed of a fit and of the dashboard: python -m benchmarks.speed"""

import subprocess
import sys

if __name__ == "__main__":
    for name in ("inla", "tmb", "scaling", "national", "floor", "memory", "responsiveness"):
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False)
