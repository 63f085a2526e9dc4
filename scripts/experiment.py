"""What the scripts that reproduce papers share: options, data, tables and figures."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

#: The 2013 returns between the prices of 2009 to 2016, as in Holzmann and Klar (2017).
HOLZMANN_KLAR_DAYS = slice("2009-01-05", "2016-12-31")


@dataclass(frozen=True)
class Experiment:
    """The options of one run."""

    quick: bool
    data: Path | None
    out: Path

    def table(self, name: str) -> pd.DataFrame | None:
        """A CSV file from the data folder, or None, with a note, if there is no folder."""
        if self.data is None:
            print(f"\nSkipping what needs {name}: pass its folder as --data.")
            return None
        if not (self.data / name).is_file():
            raise SystemExit(f"There is no {name} in {self.data}.")
        return pd.read_csv(self.data / name)

    def save(self, figure: Figure, name: str) -> None:
        """Write a figure to the output folder."""
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / name, dpi=120)
        print(f"Saved {self.out / name}")


def start(description: str | None, arguments: list[str] | None = None) -> Experiment:
    """Read the command line, and switch to float64."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run that only shows the form")
    parser.add_argument("--data", type=Path, help="folder of the data that are not shipped")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for the plots")
    options = parser.parse_args(arguments)
    jax.config.update("jax_enable_x64", True)
    return Experiment(**vars(options))


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    """Print a table under its title."""
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format)}")


def percent_log_returns(prices: pd.Series) -> pd.Series:
    """The returns between successive prices, skipping missing ones."""
    return 100 * np.log(prices.dropna()).diff().dropna()


def sp500_returns() -> pd.Series:
    """Daily S&P 500 returns from 1999 to 2018, from the prices that the arch package ships."""
    from arch.data import sp500

    return percent_log_returns(sp500.load()["Adj Close"])
