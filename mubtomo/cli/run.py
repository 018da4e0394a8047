from typing import Annotated, Any

from typer import Option

from mubtomo.cli import options as o
from mubtomo.cli.analysis import Analysis, with_analysis
from mubtomo.cli.backend_runs import BackendRun
from mubtomo.support.limits import MAX_EXECUTIONS


@with_analysis
def run(
    analysis: Analysis,
    state: o.StateText,
    backend: Annotated[str, Option(help=o.BACKEND_HELP)],
    scheme: o.Scheme = None,
    levels: o.Levels = None,
    shots: Annotated[str, Option(help="For each setting.")] = "4096",
    total_shots: o.TotalShots = None,
    seed: o.Seed = None,
    calibrate: o.Calibrate = None,
    calibration_shots: Annotated[int | None, Option(help="For each calibration circuit.")] = None,
    twirls: o.Twirls = 0,
    qubits: o.Qubits = None,
    layout: o.Layout = None,
    condition: o.Condition = None,
    max_executions: Annotated[
        int, Option(help="The most circuits × shots in a job.")
    ] = MAX_EXECUTIONS,
    preview: o.Preview = False,
    run_file: o.RunFile = None,
    wait: o.Wait = True,
    timeout: o.Timeout = None,
    target: Annotated[
        str | None,
        Option(
            help="A state to compare with, or ideal to simulate STATE.", rich_help_panel="Estimate"
        ),
    ] = None,
) -> None:
    """Measure a state on a backend, recording every job in a run file."""
    from mubtomo.cli.inputs import parse_system, parse_target
    from mubtomo.execution.backends.lookup import as_service
    from mubtomo.execution.runs import planning
    from mubtomo.state_tomography.simulation import ideal_state
    from mubtomo.states.named import RANDOM_NAMES, split_name
    from mubtomo.states.target import Target
    from mubtomo.support.seeds import resolve_seed

    seed = resolve_seed(seed)
    chosen, required = o.numbers(qubits, "--qubits"), o.condition(condition)
    source, blocks = parse_system(state, scheme, levels, chosen, seed)
    if (name := split_name(state)) and name[0] not in RANDOM_NAMES:
        source = state  # A name has a shorter circuit than its vector.
    analysis.guide_by(state if chosen is None else target, blocks)
    backend_run = BackendRun(backend, "none", layout, preview, run_file, wait, timeout)
    service = as_service(backend_run.service)
    options: dict[str, Any] = {
        "shots": o.number(shots, "--shots"),
        "total_shots": o.optional_number(total_shots, "--total-shots"),
        "seed": seed,
        "qubits": chosen,
        "calibrate": service.noisy if calibrate is None else calibrate,
        "calibration_shots": calibration_shots,
        "condition": required,
        "twirls": twirls,
        "layout": backend_run.qubits,
        "max_executions": max_executions,
    }
    planned = planning.preview(source, service, blocks, **options)
    if (finished := backend_run.carry_out(planned, analysis)) is None:
        return
    counts, extra = finished
    analysis.keep(counts)
    if target == "ideal":
        ideal = ideal_state(source, blocks, qubits=chosen, condition=required)
        compared: Target | None = Target(ideal, f"{state}, without noise")
    else:
        compared = parse_target(target, counts.scheme.sites, levels=levels)
    analysis.show(counts, compared, f"{state} on {service.name}", **extra)
