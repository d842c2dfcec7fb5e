"""The R-INLA reference cases."""

CASES = (
    "africa-tb",
    "beta-binomial",
    "denmark-testis",
    "glasgow",
    "ohio-leroux",
    "ohio-type4",
    "road-covariates",
    "spain-suicide",
)


def case_files(shared, case):
    """The reference's folder, its table, and its boundaries or None."""
    folder = shared / "reference" / "inla" / case
    name = (folder / "model.toml").read_text().splitlines()[0].split()[-1]
    (data,) = shared.glob(f"data/*/{name}")
    table = folder / "data.csv" if (folder / "data.csv").exists() else data / "data.csv"
    return folder, table, data / "areas.geojson" if (data / "areas.geojson").exists() else None


def fit_arguments(shared, case, out):
    folder, table, areas = case_files(shared, case)
    arguments = ["fit", table, "--model", folder / "model.toml", "--out", out, *(["--areas", areas] if areas else [])]
    return [str(argument) for argument in arguments]
