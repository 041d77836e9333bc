"""A study's tables as CSV."""

from pathlib import Path

import pandas as pd

from scenarios.tables import write_table


def write_frame(path: Path, table: pd.DataFrame) -> None:
    """Write the columns of `table`; a missing value is an empty cell, and text stays text."""
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    write_table(path, list(table.columns), rows)
