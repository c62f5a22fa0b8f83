"""The families of chips, each with its flow."""

from beamforge.synthesis import ecp5, ice40, xcup

MAPPINGS = {"ecp5": ecp5.MAPPING, "ice40": ice40.MAPPING, "xcup": xcup.MAPPING}
BUILDINGS = {"ecp5": ecp5.BUILDING, "ice40": ice40.BUILDING}
