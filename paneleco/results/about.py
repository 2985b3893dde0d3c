"""What tables need to know of a fit beside its numbers, and the plug-in interface of maketables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class About:
    """`errors` names the method behind the standard errors, and `labels` are the data's own."""

    title: str
    response: str
    errors: str
    effects: list[str]
    labels: dict[str, str]


class MakeTablesPlugin:
    @property
    def __maketables_coef_table__(self: Any) -> pd.DataFrame:
        table = self._table().set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)
        table[["ci90l", "ci90u"]] = self._table(0.90)[["conf_low", "conf_high"]]
        if table.index.nlevels == 2:
            table.index = [f"{term} (group {group})" for group, term in table.index]
        return table.rename_axis("Coefficient")

    def __maketables_stat__(self: Any, key: str) -> Any:
        own = self.glance().to_dict("records")[0] | {"se_type": self._about.errors or None}
        value = own.get({"N": "nobs", "ll": "loglik", "n_groups": "nunits"}.get(key, key))
        return None if pd.isna(value) else value

    @property
    def __maketables_depvar__(self: Any) -> str:
        return self._about.response

    @property
    def __maketables_fixef_string__(self: Any) -> str | None:
        return "+".join(self._about.effects) or None

    @property
    def __maketables_var_labels__(self: Any) -> dict[str, str] | None:
        return dict(self._about.labels) or None

    @property
    def __maketables_vcov_info__(self: Any) -> dict[str, Any]:
        method, _, cluster = self._about.errors.partition("clustered by ")
        return {"vcov_type": "cluster" if cluster else method, "clustervar": cluster or None}
