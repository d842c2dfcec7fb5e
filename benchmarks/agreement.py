"""Distance from the R-INLA references, by the measures of compare_fit.py: python -m benchmarks.agreement"""

import tempfile
from pathlib import Path

from benchmarks.common import print_header, print_row, run_lexismap, shared_folder
from tests import compare_fit
from tests.references import CASES, case_files, fit_arguments

# Each column is the worst of the checks whose names hold this text.
COLUMNS = {
    "Cell means": "cell means, 99th",
    "Cell SDs": "cell SDs",
    "Effects": "effect, largest",
    "Effect SDs": "effect, median SD",
    "Hyperparameters": "interval widths",
    "DIC": "dic difference",
    "WAIC": "waic difference",
}


def main() -> None:
    shared = shared_folder()
    print_header("Case", *COLUMNS)
    for case in CASES:
        with tempfile.TemporaryDirectory() as out:
            run_lexismap(fit_arguments(shared, case, out))
            checks = list(compare_fit.checks(Path(out), case_files(shared, case)[0]))
        worst = [max((figure, limit) for name, figure, limit in checks if text in name) for text in COLUMNS.values()]
        print_row(
            f"`{case}`", *(f"{figure:.3f}" if limit < 1 else f"{figure:.1f} of {limit:.0f}" for figure, limit in worst)
        )


if __name__ == "__main__":
    main()
