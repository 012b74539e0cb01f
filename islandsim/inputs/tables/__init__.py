"""The one reader of users' tables, however they were typed and saved. It accounts for all."""

from islandsim.inputs.tables.columns import Column
from islandsim.inputs.tables.reader import read_table
from islandsim.inputs.tables.table import Table

__all__ = ["Column", "Table", "read_table"]
