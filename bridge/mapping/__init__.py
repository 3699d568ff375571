"""Loads model files, and compiles a group into requests and a decoder."""

from bridge.mapping.building import build_mapping
from bridge.mapping.context import Codec, Context, Raw, Scale
from bridge.mapping.fields import LAST_ADDRESS, Bundle, Field, Mapping, Slot, Space, WriteRule
from bridge.mapping.loader import built_in_file, load_mapping
from bridge.mapping.planner import Extent, Obstacles, Span
from bridge.mapping.plans import ReadPlan, read_plan
from bridge.model.built_in import built_in_models

__all__ = [
    "LAST_ADDRESS",
    "Bundle",
    "Codec",
    "Context",
    "Extent",
    "Field",
    "Mapping",
    "Obstacles",
    "Raw",
    "ReadPlan",
    "Scale",
    "Slot",
    "Space",
    "Span",
    "WriteRule",
    "build_mapping",
    "built_in_file",
    "built_in_models",
    "load_mapping",
    "read_plan",
]
