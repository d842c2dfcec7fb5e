"""The program in which GDAL reads one map. It is run as a script, and imports nothing of Lexismap's."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

_EXACT_IN_A_FLOAT = 2**53


def read_layers(source: str, options: dict[str, Any], most: int) -> list[dict[str, Any]]:
    """The layers that may hold polygons, with their shapes as WKB. Of those with over `most` shapes, only the count."""
    import pyogrio
    from pyogrio import errors

    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number, (name, kind) in enumerate(pyogrio.list_layers(source)):
            if kind is None or "Point" in kind or "LineString" in kind:
                continue
            try:
                found.append({"name": name} | _layer(source, {"layer": number, **options}, most))
            except (errors.DataLayerError, ValueError) as error:
                found.append({"name": name, "error": str(error)})
    return found


def _layer(source: str, options: dict[str, Any], most: int) -> dict[str, Any]:
    import pyogrio
    from pyogrio import raw

    count = pyogrio.read_info(source, force_feature_count=True, **options)["features"]
    if count > most:
        return {"count": count}
    about, numbers, shapes, columns = raw.read(
        source, force_2d=True, return_fids=True, datetime_as_string=True, **options
    )
    properties = {}
    for name, kind, column in zip(about["fields"], about["ogr_types"], columns, strict=True):
        values = column.tolist()
        if "Integer" in kind and column.dtype.kind == "f":
            # One missing value has turned whole numbers into floats, which round a long code.
            known = column == column
            whole = column[known].astype("int64")
            if (abs(column[known]) >= _EXACT_IN_A_FLOAT).any():
                whole = raw.read(source, columns=[name], fids=numbers[known], read_geometry=False, **options)[3][0]
            rest = iter(whole.tolist())
            values = [next(rest) if is_known else None for is_known in known]
        properties[name] = [each if isinstance(each, str | int | float) and each == each else None for each in values]
    return {"count": count, "crs": about["crs"], "properties": properties, "shapes": list(shapes)}


def _cap_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        size = size if hard == resource.RLIM_INFINITY else min(size, hard)
        resource.setrlimit(resource.RLIMIT_DATA, (size, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    request = json.load(sys.stdin)
    sys.path[:] = request["path"]
    # pyogrio would import these if it could, which takes longer than reading most maps.
    sys.modules.update(dict.fromkeys(["geopandas", "pandas", "pyarrow", "pyproj", "shapely"]))  # type: ignore[arg-type]
    import pyogrio

    if others := set(pyogrio.list_drivers()) - set(request["drivers"]):
        raise SystemExit(f"GDAL kept drivers that it was told to skip: {', '.join(sorted(others))}")
    _cap_memory(request["memory"])
    Path("started").touch()
    layers = read_layers(request["source"], request["options"], request["most"])
    with Path("shapes").open("wb") as output:
        for layer in layers:
            layer["shapes"] = [output.write(shape or b"") for shape in layer.get("shapes", ())]
    Path("layers").write_text(json.dumps(layers))


if __name__ == "__main__":
    main()
