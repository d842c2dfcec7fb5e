"""List the bundled data sets."""

import argparse
import textwrap
from itertools import groupby

from lexismap_data.catalogue import entries


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--long", action="store_true", help="add units, credit, licence and known quirks")


def run(options: argparse.Namespace) -> int:
    width = max(map(len, entries()))
    for region, group in groupby(entries().values(), key=lambda entry: entry.about.region):
        print(region)
        for entry in group:
            about = entry.about
            print(f"  {entry.name:{width}}  {about.title}")
            details = [about.description, f"Units: {about.events}, and {about.denominator}."]
            details += [f"Credit: {about.credit}", f"Licence: {about.licence}", *about.quirks]
            for line in details if options.long else []:
                print(textwrap.fill(line, 100, initial_indent="      - ", subsequent_indent="        "))
    return 0
