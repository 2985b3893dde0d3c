"""The Penn World Table."""

from importlib.resources import files

import numpy as np
import pandas as pd


def penn_world_table() -> pd.DataFrame:
    """Real data: 182 countries from 1960 to 2017, unbalanced, from the Penn World Table 9.1.

    `country` is the ISO code. These series keep their published names:

    - `rgdpna`, `rnna`: GDP and capital at constant national prices (millions of 2011 US dollars)
    - `rgdpo`: output-side GDP at chained purchasing power parities
    - `emp`, `pop`: persons engaged and population (millions)
    - `hc`: the human capital index
    - `csh_i`, `labsh`, `delta`: the investment share, the labour share, the depreciation rate

    `lny` and `lnk` are the logs of `rgdpna` and `rnna` per person engaged, and `lnh` that of `hc`.

    Source: Feenstra, Inklaar and Timmer (2015), "The Next Generation of the Penn World Table",
    American Economic Review 105(10), 3150-3182. Licence: CC BY 4.0.

    Examples:
        >>> pe.datasets.penn_world_table().head()
    """
    with files(__package__).joinpath("pwt91.csv.gz").open("rb") as file:
        data = pd.read_csv(file, compression="gzip")
    return data.assign(
        lny=np.log(data["rgdpna"] / data["emp"]),
        lnk=np.log(data["rnna"] / data["emp"]),
        lnh=np.log(data["hc"]),
    )
