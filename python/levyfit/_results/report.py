"""What `Fit.check` returns."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._analysis.checks import Finding
from .._report.table import paragraph


@dataclass(frozen=True)
class Report:
    """The findings of the checks, each with a `name`, a `state`, `ok` and a `text`."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.warnings

    @property
    def warnings(self) -> list[str]:
        """The text of each check that failed."""
        return [finding.text for finding in self if not finding.ok]

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __repr__(self) -> str:
        several = len({finding.state for finding in self}) > 1
        return "\n".join(
            paragraph(f"{'ok' if f.ok else 'PROBLEM'}{f' ({f.state})' * several}: {f.text}")
            for f in self
        )
