"""What the search found, and the warnings that it calls for."""

import pandas as pd

from ..._errors import counted
from .roots import is_plausible, is_spurious
from .second_stage import Answer, Technology

_WEAK = 10.0
_RULE = (
    "the one nearest to equal elasticities with constant returns, since spurious solutions load on "
    "one input"
)


def solutions(answer: Answer, technology: Technology, names: list[str]) -> pd.DataFrame:
    n, k = answer.model.x.shape
    ends, surplus = [found.solution for found in answer.found], answer.model.z.shape[1] - k
    # Least squares has its sum of squares, roots Sargan's statistic, and GMM Hansen's.
    factors = [technology.coordinates.scale**2] * len(ends)
    if surplus >= 0:
        factors = [1.0 if surplus else 1 / end.variance for end in ends]
    columns = {
        "criterion": [n * end.criterion * f for end, f in zip(ends, factors, strict=True)],
        **({} if surplus < 0 else {"fits" if surplus else "root": answer.fits}),
        "hits": [found.hits for found in answer.found],
    }
    params = pd.DataFrame([technology.params(end.beta) for end in ends], columns=names)
    return pd.concat([pd.DataFrame(columns), params], axis=1)


def choice(answer: Answer) -> list[str]:
    """How the reported solution was picked, where there were several."""
    surplus = answer.model.z.shape[1] - answer.model.x.shape[1]
    count, others = sum(answer.fits), len(answer.fits) - sum(answer.fits)
    if answer.overruled:
        return ["This is the solution that start= leads to, NOT the one that the rule picks."]
    if len(answer.fits) == 1:
        return []
    if not count:
        return [f"The search met {others} local minima and reports the lowest. See fit.optima."]
    kind = f"{counted(count, 'solution')} that Hansen's test accepts at 1%"
    text = f"The search found {kind if surplus else counted(count, 'root')}"
    text += f", and {others} other local minim{'um' if others == 1 else 'a'}" * bool(others)
    return [text + f". It reports {_RULE}" * (count > 1) + ". See fit.optima."]


def doubts(answer: Answer, technology: Technology, strength: float) -> list[str]:
    surplus, notes = answer.model.z.shape[1] - answer.model.x.shape[1], []
    if surplus == 0 and not answer.fits[0]:
        notes.append(
            ("This is NOT a root" if any(answer.fits) else "The search found NO root")
            + " of the moment conditions, only a local minimum. It is no valid estimate, and has "
            "no analytic standard errors. Try another degree, or more instruments."
        )
    elif surplus > 0 and not answer.fits[0]:
        notes.append("Hansen's test rejects this solution at 1%: some instrument is invalid.")
    elasticities = technology.elasticities(answer.found[0].solution.beta)
    if is_spurious(elasticities):
        notes.append(
            "One elasticity is near 1 and the others near 0, the mark of a well-known spurious "
            "solution. Do not rely on it."
        )
    elif not is_plausible(elasticities):
        shown = ", ".join(f"{value:.3f}" for value in elasticities)
        notes.append(f"The inputs' mean elasticities ({shown}) are implausible.")
    rivals = (
        f.solution.beta for f, ok in zip(answer.found[1:], answer.fits[1:], strict=True) if ok
    )
    if any(is_plausible(technology.elasticities(beta)) for beta in rivals):
        notes.append("Another solution is plausible too, and the data cannot tell which is right.")
    if strength < _WEAK:
        notes.append(
            f"Identification is weak (Cragg-Donald F = {strength:.1f}, below {_WEAK:g}), so the "
            "estimates are fragile and their standard errors unreliable."
        )
    return notes
