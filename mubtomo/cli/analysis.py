"""What every command does with counts: save them, estimate, print, and draw."""

import functools
import inspect
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from mubtomo.cli import options as o
from mubtomo.cli.interrupts import fatal_interrupts
from mubtomo.cli.pending import take_warnings
from mubtomo.support.errors import MubtomoError, positive
from mubtomo.support.files import (
    COUNTS_SUFFIXES,
    IMAGE_SUFFIXES,
    PAGE_SUFFIXES,
    writable,
    write_text,
)

if TYPE_CHECKING:
    from mubtomo.data.counts import Counts
    from mubtomo.data.measured import Measured
    from mubtomo.inference.estimators.guided import Guided
    from mubtomo.inference.summary.sheet import Sheet
    from mubtomo.measurement.scheme import SchemeLike
    from mubtomo.processes.counts import ProcessCounts
    from mubtomo.states.arrays import State

INCOMPLETE = 1
_LEAST_SLOW_SPECTRUM = 2048  # From this dimension, one call to SciPy's LAPACK takes seconds.


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The options for that. They are checked at once, so a mistake shows before shots are spent."""

    method: o.Method = None
    rank: o.Rank = None
    mitigate: o.Mitigate = True
    confidence: o.Confidence = 0.95
    save: o.Save = None
    plot: o.Plot = None
    report: o.Report = None
    as_json: o.Json = False
    _guided: "list[Guided]" = field(default_factory=list, init=False)
    _written: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        from mubtomo.inference.estimators.choice import as_estimator, is_guided

        if not is_guided(self.method):
            as_estimator(self.method, 2, self._options)
        positive(self.confidence, "confidence", below=1)
        for path, suffixes in (
            (self.save, COUNTS_SUFFIXES),
            (self.plot, IMAGE_SUFFIXES),
            (self.report, PAGE_SUFFIXES),
        ):
            if path is not None:
                writable(path, suffixes)

    @property
    def _options(self) -> Any:
        return {} if self.rank is None else {"rank": self.rank}

    def guide_by(self, text: str | None, scheme: "SchemeLike | None") -> None:
        """For ``--method guided``, take the circuit of this state or target."""
        from mubtomo.inference.estimators.choice import is_guided

        if is_guided(self.method):
            from mubtomo.cli.inputs import parse_guide

            self._guided.append(parse_guide(text, scheme))

    def protect(self, source: Path) -> None:
        if self.save and self.save.resolve() == source.resolve():
            raise MubtomoError(f"--save would replace {source}; choose another name")

    def keep(self, counts: "Measured") -> None:
        from mubtomo.data.keeping import save_with_backup

        self._write(self.save, lambda path: save_with_backup(counts, path))

    def show(self, counts: "Counts", target: "State | None", title: str, **extra: object) -> None:
        from mubtomo.inference.estimators.choice import estimate

        method = self._guided[0] if self._guided else self.method
        with fatal_interrupts() if counts.dim >= _LEAST_SLOW_SPECTRUM else nullcontext():
            result = estimate(
                counts, method, mitigate=self.mitigate, target=target, **self._options
            )
        summary = self._print(result.summary(confidence=self.confidence), extra)
        if self.plot or self.report:
            from mubtomo.report import page, panels

            self._draw(
                lambda: panels.result_figure(result, result.target),
                lambda: page.report_html(summary, title),
            )
        self._finish(extra)

    def show_process(
        self,
        counts: "ProcessCounts",
        target: object,
        name: str | None,
        title: str,
        *,
        lossy: bool,
        **extra: object,
    ) -> None:
        from mubtomo.inference.estimators.choice import estimate

        result = estimate(
            counts,
            self.method,
            mitigate=self.mitigate,
            target=target,
            trace_preserving=not lossy,
            **self._options,
        )
        sheet = self._print(result.summary(confidence=self.confidence, name=name), extra)
        if self.plot or self.report:
            from mubtomo.report import page, panels

            self._draw(
                lambda: panels.result_figure(result, target),
                lambda: page.process_html(result, target, sheet, title),
            )
        self._finish(extra)

    def show_survey(
        self, sheet: "Sheet", figure: Callable[[], Any], title: str, extra: dict[str, object]
    ) -> None:
        sheet = self._print(sheet, extra)
        if self.plot or self.report:
            from mubtomo.report import page

            self._draw(figure, lambda: page.survey_html(sheet, figure(), title))
        self._finish(extra)

    def _print(self, summary: Any, extra: dict[str, object]) -> Any:
        """The summary takes in the command's own warnings, and is returned with them."""
        doubts = tuple(dict.fromkeys([*summary.warnings, *take_warnings()]))
        summary = replace(summary, warnings=doubts)
        if self.as_json:
            o.print_json(summary.to_dict() | extra)
        else:
            print(summary)
        return summary

    def _draw(self, figure: Callable[[], Any], html: Callable[[], str]) -> None:
        from mubtomo.report.style import save_figure

        self._write(self.plot, lambda path: save_figure(figure(), path))
        self._write(self.report, lambda path: write_text(path, html()))

    def _finish(self, extra: dict[str, object]) -> None:
        """The exit status tells a script when an output failed, or the data are partial."""
        if self._written and not self.as_json:
            print(f"Wrote {', '.join(self._written)}")
        wanted = sum(path is not None for path in (self.save, self.plot, self.report))
        if len(self._written) < wanted or extra.get("complete") is False:
            raise Exit(INCOMPLETE)

    def _write(self, path: Path | None, write: Callable[[Path], None]) -> None:
        """An output that cannot be written must not cost the result, or the other outputs."""
        if path is None:
            return
        try:
            write(path)
        except MubtomoError as error:
            print(f"Error: {error}", file=sys.stderr)
        else:
            self._written.append(str(path))


def with_analysis(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Analysis` as options, in place of the command's first argument."""
    shared = inspect.signature(Analysis).parameters
    parameters = [*inspect.signature(command).parameters.values(), *shared.values()][1:]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(Analysis(**{name: arguments.pop(name) for name in shared}), **arguments)

    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
