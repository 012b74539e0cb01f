"""Growth per head against population size, in which an Allee effect shows."""

import numpy as np
import pandas as pd

SIZE_CLASSES = {"under 100": 100, "100 to 499": 500, "500 to 1,399": 1400, "1,400 and over": np.inf}


def yearly_growth(census: pd.DataFrame) -> pd.DataFrame:
    """Each year's growth per head, with the size it ended at. The last step to zero is left out."""
    years = census[(census["population"] > 0) & census["growth_per_head"].notna()]
    edges = [0, *SIZE_CLASSES.values()]
    return years[["replicate", "population", "growth_per_head"]].assign(
        size_class=pd.cut(years["population"], edges, right=False, labels=list(SIZE_CLASSES)),
        declined=years["growth_per_head"] < 0,
    )
