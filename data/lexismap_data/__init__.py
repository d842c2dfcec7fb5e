"""Files in and out: the catalogue of bundled data sets, users' tables and maps, and results."""

from lexismap_data.catalogue import Dataset, datasets, load

__all__ = ["Dataset", "datasets", "load"]
