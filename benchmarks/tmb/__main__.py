import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import io, sparse

from benchmarks.common import print_header, print_row, reference_case
from lexismap.latent import structures
from lexismap.measures.cells import Cells
from lexismap.models.disease.assembly import places_of
from lexismap.models.disease.automatic import resolve
from lexismap.models.disease.fitting import fit_territory
from lexismap.models.disease.fixed import fixed_columns
from lexismap.models.spacetime.main_effects import slope_terms
from lexismap.tables.cases import check_table

CASES, RUNS, HERE = ("spain-suicide", "denmark-testis"), 5, Path(__file__).parent


def write_inputs(folder: Path, frame, territory, model) -> None:
    table = check_table(frame, territory, "rate", model.strata, model.covariates)
    model, cells, graph = resolve(model, table)[0], Cells.from_table(table), table.territory.graph
    periods, places = table.periods.midpoints, places_of(table, cells)
    fixed = fixed_columns(table, cells, places, slope_terms(model))[0]

    terms = []  # design, structure, number of its SD
    for number, name in enumerate(model.terms):
        levels, level = np.unique(places[name], return_inverse=True)
        walk = structures.reduced_walk(levels, 2)
        terms.append((walk.basis[level], walk.matrix, number))
    structured, excess, rate = -1, np.zeros(1), 0.0
    if model.spatial == "bym2":
        icar, structured = structures.icar(graph), len(terms)
        space = structures.with_fewer_constraints(icar, graph, np.inf)
        both = structures.kronecker(space, structures.reduced_walk(periods, 2))
        elapsed = sparse.diags_array((places["period"] - periods.mean()) / np.ptp(periods))
        unit = sparse.eye_array(len(graph), format="csr")
        terms += [
            (space.basis[cells.area], space.matrix, structured),
            (unit[cells.area], unit, structured),
            (elapsed @ space.basis[cells.area], space.matrix, structured + 1),
            (both.basis[cells.area_period], both.matrix, structured + 2),
        ]
        excess = np.linalg.eigvalsh(np.linalg.pinv(icar.matrix.toarray(), hermitian=True, rcond=1e-10)) - 1
        rate = np.log(3) / np.sqrt(np.sum(excess / 2 - np.log1p(excess / 2)))

    designs, matrices, sds = zip(*terms, strict=True)
    io.mmwrite(
        folder / "design.mtx",
        sparse.hstack([np.column_stack([each.values(places) / each.unit for each in fixed]), *designs]),
    )
    io.mmwrite(folder / "structures.mtx", sparse.block_diag([sparse.eye_array(len(fixed)), *matrices]))
    vectors = {
        "count": cells.count,
        "offset": np.log(cells.exposure),
        "fixed_precision": [each.precision for each in fixed],
        "ends": len(fixed) + np.cumsum([each.shape[0] for each in matrices]),
        "sd_of_term": sds,
        "structured": [structured],
        "excess": excess,
        "mixing_rate": [rate],
    }
    for name, values in vectors.items():
        np.savetxt(folder / f"{name}.txt", values)


def main() -> None:
    if not shutil.which("Rscript"):
        sys.exit("Install R with TMB first: apt-get install r-cran-tmb")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(HERE / "disease.cpp", folder)
        compiling = ["Rscript", "-e", "TMB::compile('disease.cpp', '-O2', framework = 'TMBad')"]
        subprocess.run(compiling, cwd=folder, check=True, capture_output=True)
        print_header("Case", "Lexismap, s", "TMB, s", "Of which the search", "Times as fast", "Largest gap, in SDs")
        for case in CASES:
            arguments = reference_case(case)
            write_inputs(folder, *arguments)
            fits = [fit_territory(*arguments) for _ in range(RUNS)]
            own, cells = statistics.median(fit.summary["seconds"]["fit"] for fit in fits), fits[0].cells
            # More threads only slow down Debian's CHOLMOD and OpenBLAS on matrices of this size.
            environment = os.environ | {"OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}
            command = ["Rscript", HERE / "fit.R", folder, str(RUNS)]
            search, theirs, version = subprocess.check_output(command, env=environment, text=True).split()
            gap = abs((np.loadtxt(folder / "eta.txt") - cells["eta_mean"]) / cells["eta_sd"]).max()
            print_row(f"`{case}`", f"{own:.2f}", theirs, search, f"{float(theirs) / own:.1f}", f"{gap:.2f}")
    print(f"\nTMB {version}; the gap is between its modes and our means of the cells.")


if __name__ == "__main__":
    main()
