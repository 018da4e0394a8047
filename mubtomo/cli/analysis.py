"""What every command does with counts: save them, estimate, print, and draw."""

from dataclasses import dataclass
from pathlib import Path

from mubtomo.cli.options import show
from mubtomo.data.counts import Counts
from mubtomo.data.counts_file import SUFFIXES
from mubtomo.inference.estimators import Estimator, as_estimator, estimate
from mubtomo.inference.intervals import normal_quantile
from mubtomo.measurement.states import State
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import IMAGE_SUFFIXES, PAGE_SUFFIXES, writable, write_text


@dataclass(frozen=True)
class Analysis:
    """Making one checks the request, so that a mistake shows before any shots are spent."""

    method: str | None
    rank: int | None
    mitigate: bool
    confidence: float
    save: Path | None
    plot: Path | None
    report: Path | None
    as_json: bool

    def __post_init__(self) -> None:
        self._estimator(2)
        normal_quantile(self.confidence)
        for path, suffixes in (
            (self.save, SUFFIXES),
            (self.plot, IMAGE_SUFFIXES),
            (self.report, PAGE_SUFFIXES),
        ):
            if path is not None:
                writable(path, suffixes)

    def protect(self, source: Path) -> None:
        if self.save and self.save.resolve() == source.resolve():
            raise MubtomoError(
                f"--save would replace {source}, which is needed; choose another name"
            )

    def keep(self, counts: Counts) -> None:
        if self.save:
            counts.save(self.save)

    def show(self, counts: Counts, target: State, title: str, **extra: object) -> None:
        result = estimate(
            counts, self._estimator(counts.dim), mitigate=self.mitigate, target=target
        )
        summary = result.summary(confidence=self.confidence)
        show(summary, summary.to_dict() | extra, self.as_json)
        if self.plot or self.report:
            from mubtomo.report import page, style

            if self.plot:
                style.save_figure(page.rho_figure(result, result.target), self.plot)
            if self.report:
                write_text(self.report, page.report_html(summary, result.target, title))
        written = [str(path) for path in (self.save, self.plot, self.report) if path]
        if written and not self.as_json:
            print(f"Wrote {', '.join(written)}")

    def _estimator(self, dim: int) -> Estimator:
        if self.rank is None:
            return as_estimator(self.method, dim)
        return as_estimator(self.method or "lowrank", dim, rank=self.rank)
