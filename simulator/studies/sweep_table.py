"""A sweep's tidy table, and the confidence intervals of its means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from markets.errors import InputError, unknown
from simulator.studies.task import Outcome
from simulator.studies.variants import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUBJECT = ["measure", "zone", "company"]

Run = tuple[dict[str, Label], int, Outcome]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The runs of a sweep, in the order of the variants and then of the seeds.

    Attributes:
        keys: Those that were varied.
        table: A column for each key, then `seed`, `measure`, `zone`, `company` and `value`. The
            zone or the company is empty where a figure is not about one.
        failures: For each failed run the keys, `seed`, `error` and Python's `trace`.
        warnings: For each warning of a run the keys, `seed` and `warning`.
        runs, reused: How many runs there are, and how many the folder already had.
    """

    keys: tuple[str, ...]
    table: pd.DataFrame
    failures: pd.DataFrame
    warnings: pd.DataFrame
    runs: int
    reused: int
    folder: Path | None

    @classmethod
    def of(cls, keys: Sequence[str], runs: Sequence[Run], reused: int, folder: Path | None) -> Self:
        """From each run's labels, seed and outcome."""

        def frame(columns: list[str], rows_of: Any) -> pd.DataFrame:
            rows = [
                (*(labels[key] for key in keys), seed, *row)
                for labels, seed, outcome in runs
                for row in rows_of(outcome)
            ]
            return pd.DataFrame(rows, columns=[*keys, "seed", *columns])

        table = frame([*SUBJECT, "value"], lambda outcome: outcome.get("figures", ()))
        return cls(
            keys=tuple(keys),
            table=table.astype({"value": float}),
            failures=frame(
                ["error", "trace"], lambda o: [(o["error"], o["trace"])] if "error" in o else []
            ),
            warnings=frame(["warning"], lambda o: [(text,) for text in o.get("warnings", ())]),
            runs=len(runs),
            reused=reused,
            folder=folder,
        )

    def summary(self, measure: str | None = None, confidence: float = 0.95) -> pd.DataFrame:
        """For each variant and figure: the `mean` over its `seeds`, from `low` to `high`.

        The interval is Student's for the mean, and needs two seeds.
        """
        return _intervals(self._rows(measure), [*self.keys, *SUBJECT], confidence)

    def differences(self, measure: str | None = None, confidence: float = 0.95) -> pd.DataFrame:
        """As `summary`, of each variant's figure less the first variant's with the same seed.

        The weather that both share cancels, so these intervals show whether variants differ.
        A variant whose runs all failed does not count as the first.
        """
        rows, keys = self._rows(measure), list(self.keys)
        first = (rows[keys] == self.table[keys].head(1).to_numpy()).all(axis=1) if len(rows) else []
        base = rows.loc[first, ["seed", *SUBJECT, "value"]].rename(columns={"value": "base"})
        paired = rows.merge(base, on=["seed", *SUBJECT], how="left")
        paired["value"] -= paired.pop("base")
        return _intervals(paired, [*keys, *SUBJECT], confidence)

    def plot(
        self,
        measure: str = "mean_price",
        *,
        zones: Iterable[str] | None = None,
        companies: Iterable[str] | None = None,
        paired: bool = False,
        confidence: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """A measure against the first varied key, with its confidence band.

        Args:
            zones, companies: Whose lines to draw; by default see `lines`.
            paired: Draw the `differences`.
        """
        from simulator.plots.sweep import plot_bands

        rows = self.lines(measure, zones, companies, paired, confidence)
        title = measure.replace("_", " ").capitalize() + ", less the first variant's" * paired
        return plot_bands(rows, self.keys, title, confidence, ax)

    def lines(
        self,
        measure: str,
        zones: Iterable[str] | None = None,
        companies: Iterable[str] | None = None,
        paired: bool = False,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The rows of `summary` or `differences` that `plot` draws: of the `zones` and
        `companies` given, and otherwise the widest that the measure has."""
        rows = (self.differences if paired else self.summary)(measure, confidence)
        for column, chosen in (("company", companies), ("zone", zones)):
            known = list(rows[column].unique())
            if chosen is None:
                names = [""] if "" in known else known
            else:
                names = [chosen] if isinstance(chosen, str) else list(chosen)
            if strangers := [name for name in names if name not in known]:
                raise InputError(f"{measure}: {unknown(column, strangers[0], filter(None, known))}")
            rows = rows[rows[column].isin(names)]
        return rows.reset_index(drop=True)

    def _rows(self, measure: str | None) -> pd.DataFrame:
        if measure is None:
            return self.table
        if measure not in (known := list(self.table.measure.unique())):
            raise InputError(unknown("measure", measure, known))
        return self.table[self.table.measure == measure]


def _intervals(rows: pd.DataFrame, groups: list[str], confidence: float) -> pd.DataFrame:
    from scipy.special import stdtrit

    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    values = rows.groupby(groups, sort=False, dropna=False).value
    mean, seeds = values.mean(), values.count()
    half = stdtrit(np.maximum(seeds - 1, 1), (1 + confidence) / 2) * values.std() / np.sqrt(seeds)
    columns = {"mean": mean, "low": mean - half, "high": mean + half, "seeds": seeds}
    return pd.DataFrame(columns).reset_index()
