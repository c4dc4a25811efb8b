"""A section's checks: `compare` notes each one, and `show_checks` folds them all into one line."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from .output import for_jupyter, record, show, summary
from .rules import Finding

STATUSES = ("proved", "formal", "measured", "conjecture")  # of a result that is not the paper's
VERDICTS = {  # each as it is said of one check, and of several
    "agrees": ("agrees", "agree"),
    "holds over a range": ("holds over a range", "hold over a range"),
    "differs": ("differs", "differ"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
    "no longer applies": ("no longer applies", "no longer apply"),
}
_PLACE_IN_PAPER = re.compile(r"(Sections?|Figures?|Tables?|Eqs?\.) \(?([A-D]\.)?\d.*|Appendix [A-D]\b.*")


class Check(NamedTuple):
    what: str
    verdict: str
    result: str  # what was found, in sentences
    remark: str  # what would have failed, the control and the note
    source: str
    claim: str
    fault: str  # why the book may not contain this check, if it may not

    def complaint(self) -> str:
        """The fault, with all that is needed to understand it."""
        return f"{self.what}: {self.fault}. {self.result} {self.remark}"


_WAITING: list[tuple[Check, dict[str, Any]]] = []  # not yet shown, each with its values


def compare(
    what: str,
    finding: Finding,
    *,
    against: str = "",
    source: str = "",
    claim: str = "",
    note: str = "",
    expect: str = "agrees",
    control: tuple[str, Finding] | None = None,
    applies: Any = True,
    noise: Any = None,
) -> None:
    """Note what a rule found of the statement ``what``. The cell must end with `show_checks`.

    Parameters
    ----------
    against
        Where the expected value comes from, as in "the continuum".
    source
        The place in the paper that makes the statement, as in "Figure 3", or the status of a result of our
        own: "proved", "formal", "measured" or "conjecture". A check of our methods or arithmetic has none.
    claim
        The row of the ledger's opening tables that this check supports.
    note, expect
        The verdict that we expect, and a remark on it. Any other verdict stops the build of the book.
    control
        A right answer and what the same rule found of it. The verdict "differs" needs one that agrees.
    applies
        False if the statement is about other values of the parameters.
    noise
        How far nbval lets our value move, if it depends on rounding error: one number, or one for each
        value. It has no effect on the verdict.
    """
    if source and source not in STATUSES and not _PLACE_IN_PAPER.fullmatch(source):
        allowed = f"a place in the paper, such as 'Figure 3', or one of {', '.join(STATUSES)}"
        raise ValueError(f"source must be {allowed}; got {source!r}")
    if expect not in VERDICTS:
        raise ValueError(f"expect must be one of {', '.join(VERDICTS)}; got {expect!r}")

    verdict, values = finding.verdict, finding.values
    result, remark = _result(finding, against), f"The check would fail if {finding.fails_if}."
    if noise is not None:
        values = values | {"noise": summary(noise, 0)}
    if control:
        name, found = control
        values = values | {"control": found.values}
        outcome = "accepts" if found.verdict == "agrees" else "does not accept"
        remark += f" As a control, the same test {outcome} {name}. {_result(found, '')}"
        if verdict == "differs" and found.verdict != "agrees":
            verdict = "inconclusive"
    remark += f" {note}" if verdict == expect else f" In the book the verdict is “{expect}”."
    if not applies:
        verdict, result, remark = "no longer applies", "This is about other values of the parameters.", ""

    fault = ""
    if verdict != expect:
        fault = f"the verdict is '{verdict}', and '{expect}' is expected"
    elif not note and (verdict != "agrees" or finding.surprising):
        fault = "a verdict other than 'agrees', or a gap above 3 standard errors, needs a note"
    elif verdict == "differs" and not control:
        fault = "the verdict 'differs' needs a control"
    _WAITING.append((Check(what.rstrip("."), verdict, result, remark.strip(), source, claim, fault), values))


def show_checks() -> None:
    """Show the checks made since the last call as one line, such as "5 checks agree", which opens."""
    if not _WAITING:
        raise RuntimeError("there are no checks to show: call `compare` first")
    checks = [check for check, _ in _WAITING]
    record(checks=[{"what": check.what, "verdict": check.verdict} | values for check, values in _WAITING])
    _WAITING.clear()
    paragraphs = "\n\n".join(f"{_heading(check)}<br><small>{check.remark}</small>" for check in checks)
    in_notebook = for_jupyter(f"<details><summary>{tally(checks)}</summary>\n\n{paragraphs}\n\n</details>")
    on_page = {"text/markdown": folded(tally(checks), checks, "checks")}
    show(in_notebook, on_page, checks=[check._asdict() for check in checks])


def tally(checks: Iterable[Check]) -> str:
    """A count such as "4 checks agree, 1 differs"."""
    counts = Counter(check.verdict for check in checks)
    parts = []
    for verdict, (singular, plural) in VERDICTS.items():
        if count := counts[verdict]:
            noun, verb = ("check", singular) if count == 1 else ("checks", plural)
            parts.append(f"{count} {verb}" if parts else f"{count} {noun} {verb}")
    return ", ".join(parts)


def folded(title: str, checks: Iterable[Check], css_class: str) -> str:
    """The MyST of a fold that holds these checks."""
    lines = [f"::::{{dropdown}} {title}", f":class-container: {css_class}", ""]
    for check in checks:
        lines += [f":::{{container}} comparison {check.verdict.split()[0]}", _heading(check), ""]
        lines += [check.remark, ":::", ""]
    return "\n".join([*lines, "::::"])


def _heading(check: Check) -> str:
    source = check.source if check.source in STATUSES else f"the paper's {check.source}"
    statement = f"{check.what} ({source})" if check.source else check.what
    return f"**{check.verdict.capitalize()}.** {statement}. {check.result}"


def _result(finding: Finding, against: str) -> str:
    if not finding.expected:
        return f"What we find: {finding.ours}."
    found = f"{finding.where}, we find" if finding.where else "we find"
    origin = f", from {against}," if against else ""
    expected = f"The expected value{origin} is {finding.expected}."
    return f"{found[0].upper()}{found[1:]} {finding.ours}. {expected} {finding.gap}"
