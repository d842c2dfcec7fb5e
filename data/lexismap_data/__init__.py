"""Files in and out: the catalogue of bundled data sets, users' tables and maps, and results."""

from lexismap_data.catalogue import datasets, load
from lexismap_data.dataset import Dataset
from lexismap_data.sources import read

__all__ = ["Dataset", "datasets", "load", "read"]
