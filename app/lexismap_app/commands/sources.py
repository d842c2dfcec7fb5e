"""The options with which every command reads its data."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lexismap import InputError, Model
from lexismap.errors import nearest
from lexismap_data import catalogue
from lexismap_data.boundaries import BUILT_IN, BoundaryChoices
from lexismap_data.boundaries.parts import with_parts
from lexismap_data.families.demonstrations import DEMONSTRATIONS
from lexismap_data.files import Limits, Upload
from lexismap_data.importing import Import, ImportChoices, import_dataset, import_files
from lexismap_data.model_file import read_model_keys
from lexismap_data.regroup import Regrouping
from lexismap_data.tables import FILE_ROLES, ROLES, Problem, TableChoices
from lexismap_data.tables.common.choices import VALUES, flag_of

_ONE_OF = {
    "separator": "what separates the values of a text file",
    "decimal": "the decimal mark",
    "absent": "what a cell with no row means",
    "dash": "what a dash in place of a count means",
    "blank_labels": "what to do where an area, age or period is blank",
    "date_order": "how to read 01/02/2020",
    "period_width": "the periods into which dated cases are counted",
    "interpolate": "whether to fill in populations between censuses",
    "without_population": "what to do with counts that the population file lacks",
}
_FREE = {
    "encoding": ("NAME", "of a text file, such as cp1252"),
    "suppressed": ("LOW-HIGH", "the range of a suppressed count, such as 1-9, or 'unknown'"),
    "rate_per": ("N", "the number of people that rates are per"),
}
# The option that settles each field of BoundaryChoices.
_MAP_FLAGS = {"matches": "--match ID=AREA or --leave-out ID", "links": "--link A=B", "built_in": "--areas NAME"}


def _repeated(group: Any, flag: str, shape: str, text: str) -> None:
    group.add_argument(flag, action="append", default=[], metavar=shape, help=text)


def add_boundary_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("boundaries")
    _repeated(group, "--areas", "FILE", f"boundaries or neighbours, or one of {', '.join(BUILT_IN)}; may be repeated")
    group.add_argument("--layer", metavar="NAME", help="one of several maps in the files")
    group.add_argument("--id-column", metavar="NAME", help="the property that holds the table's area ids")
    group.add_argument("--name-column", metavar="NAME", help="the property that holds the names to show")
    group.add_argument("--crs", metavar="CODE", help="the coordinate system, such as EPSG:25830")
    group.add_argument(
        "--tolerance", type=float, metavar="METRES", help="the widest gap between neighbours (default 10)"
    )
    _repeated(group, "--link", "A=B", "make two areas neighbours")
    _repeated(group, "--match", "ID=AREA", "match an id of the table to an area of the map")
    _repeated(group, "--leave-out", "ID", "leave out the rows of an area; may be repeated")
    group.add_argument("--extent", metavar="whole|table", help="model the whole map, or only the table's areas")
    group.add_argument("--numbering", metavar="ids|sorted|listed", help="what a neighbour file's numbers stand for")
    group.add_argument("--join-namesakes", action="store_true", help="take shapes of one name as one area")


def add_source_arguments(parser: argparse.ArgumentParser, metavar: str) -> None:
    parser.add_argument(
        "source", nargs="+", metavar=metavar, help="one or more files, or a name from `lexismap datasets`"
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="a model file (TOML)")

    group = parser.add_argument_group("reading tables", "Options with = may be repeated.")

    _repeated(group, "--sheet", "NAME", "a sheet to read; may be repeated")
    _repeated(group, "--header-line", "[FILE=]N", "the line of the header; 0 if there is none")
    _repeated(group, "--column", "[FILE:]NAME=ROLE", f"a column's role: {', '.join(ROLES)}")
    _repeated(group, "--file", "FILE=ROLE", f"a file's role: {', '.join(FILE_ROLES)}")
    _repeated(group, "--label", "OLD=NEW", "what an age or period means; with nothing after = its rows are left out")
    _repeated(group, "--keep-totals", "COLUMN", "keep the rows of totals in this column; may be repeated")
    _repeated(group, "--answer", "TOPIC=VALUE", "the answer to a question about these files, as it suggests")
    for name, text in _ONE_OF.items():
        group.add_argument(flag_of(name), metavar="|".join(VALUES[name]).replace("|||", "|'|'|"), help=text)
    for name, (shape, text) in _FREE.items():
        group.add_argument(flag_of(name), metavar=shape, help=text)

    add_boundary_arguments(parser)
    group = parser.add_argument_group("filtering and regrouping")
    _repeated(group, "--keep", "COLUMN=VALUE", "keep the rows with this value; repeat it for several")
    group.add_argument("--ages", metavar="RANGE", help="such as 50-69 or 65+")
    group.add_argument("--periods", metavar="RANGE", help="such as 2010-2019 or 2019-03..2019-08")
    _repeated(group, "--sum-over", "COLUMN", "sum over a column; may be repeated")
    for name in ("age", "period"):
        group.add_argument(
            f"--{name}-groups", metavar="WIDTH|A,B,C", help="a width in years, or where each group starts"
        )
    group.add_argument("--regions", metavar="COLUMN", help="sum areas to the regions of a column or a map's property")
    _repeated(group, "--region", "AREA=REGION", "or name the region of each area")
    group.add_argument("--incomplete", metavar="unknown|reported", help="what a sum with a missing part is")
    _repeated(group, "--shared-population", "COLUMN=yes|no", "whether the values summed over count the same people")
    group.add_argument("--person-time", action="store_true", help="populations of short periods are person-years")


def read_source(options: argparse.Namespace, model: Model | None = None) -> Import:
    """`model` stands in for the model file, for a command that has keys of its own."""
    limits, first = Limits.from_environment(), options.source[0]
    maps, boundaries = read_map_options(options, limits)
    dataset = None
    if len(options.source) == 1 and not Path(first).is_file():
        if first in catalogue.entries() or first in DEMONSTRATIONS:
            dataset = catalogue.load(first)
        elif not Path(first).suffix:
            raise InputError(f"'{first}' is neither a file nor a data set. {nearest(first, catalogue.entries())}")
    if options.model and model is None:
        likelihood = (dataset.model if dataset else Model()).likelihood
        model = Model.from_dict({"likelihood": likelihood} | read_model_keys(options.model))
    choices = ImportChoices(
        tables=_table_choices(options),
        boundaries=boundaries,
        regrouping=_regrouping(options),
        model=model,
    )
    if dataset:
        result = import_dataset(dataset, choices, limits, maps)
    else:
        result = import_files(read_uploads(options.source, limits), choices, limits, maps)
    if (drawn := result.boundaries) and drawn.problems and drawn.asks:
        flags = ", ".join(_MAP_FLAGS.get(name, flag_of(name)) for name in dict.fromkeys(drawn.asks))
        problems = result.reading.problems
        problems[problems.index(Problem("", drawn.problems[-1]))] = Problem("", f"{drawn.problems[-1]} Use {flags}.")
    return result


def map_hint(result: Import) -> str | None:
    name = result.suggested_map
    return f"The areas fit a built-in map ({BUILT_IN[name]}). To use it, add --areas {name}." if name else None


def read_uploads(names: Sequence[str], limits: Limits) -> list[Upload]:
    paths = [part for name in names for part in with_parts(Path(name))]
    return [Upload.from_path(path, limits) for path in dict.fromkeys(paths)]


def _pairs(flag: str, given: Sequence[str], at_first: bool = False) -> list[tuple[str, str]]:
    if unread := [each for each in given if "=" not in each]:
        raise InputError(f"{flag} takes a name, = and a value, not '{unread[0]}'. See --help.")
    parts = (each.partition("=") if at_first else each.rpartition("=") for each in given)
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _table_choices(options: argparse.Namespace) -> TableChoices:
    files = dict(_pairs("--file", options.file))
    lines = dict(_pairs("--header-line", [each if "=" in each else f"={each}" for each in options.header_line]))
    own = {name: Path(name).name for name in options.source}  # a file may be named by the path given
    return TableChoices(
        sheets=options.sheet,
        header_lines={own.get(name, name): line for name, line in lines.items()},
        file_roles={own.get(name, name): role for name, role in files.items()},
        columns=dict(_pairs("--column", options.column)),
        labels=dict(_pairs("--label", options.label)),
        totals_kept=options.keep_totals,
        answers=dict(_pairs("--answer", options.answer)),
        **{name: getattr(options, name) for name in (*_ONE_OF, *_FREE)},
    )


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def read_map_options(options: argparse.Namespace, limits: Limits) -> tuple[list[Upload], BoundaryChoices]:
    built_in = [name for name in options.areas if name in BUILT_IN and not Path(name).is_file()]
    return read_uploads([name for name in options.areas if name not in built_in], limits), BoundaryChoices(
        built_in=built_in[-1] if built_in else None,
        links=_pairs("--link", options.link),
        matches=dict(_pairs("--match", options.match)),
        **_given(options, "layer", "id_column", "name_column", "crs", "tolerance", "leave_out", "extent"),
        **_given(options, "numbering", "join_namesakes"),
    )


def _regrouping(options: argparse.Namespace) -> Regrouping:
    keep: dict[str, list[str]] = {}
    for name, value in _pairs("--keep", options.keep, at_first=True):
        keep.setdefault(name, []).append(value)
    shared = dict(_pairs("--shared-population", options.shared_population))
    if not set(shared.values()) <= {"yes", "no"}:
        raise InputError("--shared-population takes COLUMN=yes or COLUMN=no.")
    return Regrouping(
        keep=keep,
        age_groups=_grouping("--age-groups", options.age_groups),
        period_groups=_grouping("--period-groups", options.period_groups),
        regions=options.regions or dict(_pairs("--region", options.region)) or None,
        shared_population={name: answer == "yes" for name, answer in shared.items()},
        **_given(options, "ages", "periods", "sum_over", "incomplete", "person_time"),
    )


def _grouping(flag: str, given: str | None) -> int | list[int] | None:
    if given is None:
        return None
    if not all(each.strip().isdecimal() for each in given.split(",")):
        raise InputError(f"{flag} cannot be '{given}'. Give a width such as 10, or starts such as 0,15,65.")
    return [int(each) for each in given.split(",")] if "," in given else int(given)
