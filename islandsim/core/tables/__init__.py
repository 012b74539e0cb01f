"""The one reader of users' tables, however they were typed and saved. It accounts for all."""

from islandsim.core.tables.columns import Column
from islandsim.core.tables.reader import read_table
from islandsim.core.tables.table import Table

__all__ = ["Column", "Table", "read_table"]
