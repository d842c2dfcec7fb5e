"""Every check of the fast fit that is too long for the tests: python -m benchmarks.proof"""

from benchmarks import calibration, exactness, robustness

if __name__ == "__main__":
    exactness.main()
    calibration.main()
    print()
    robustness.main()
