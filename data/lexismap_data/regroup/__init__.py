"""Filtering a canonical table, and summing it to wider groups."""

from lexismap_data.regroup.choices import Regrouped, Regrouping
from lexismap_data.regroup.options import RegroupOptions, regroup_options
from lexismap_data.regroup.steps import regroup

__all__ = ["RegroupOptions", "Regrouped", "Regrouping", "regroup", "regroup_options"]
