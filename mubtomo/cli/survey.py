from typing import Annotated, Any

from typer import Argument, Option

from mubtomo.cli import options as o
from mubtomo.cli.analysis import Analysis, with_analysis
from mubtomo.cli.backend_runs import BackendRun
from mubtomo.support.errors import MubtomoError, brief


@with_analysis
def survey(
    analysis: Analysis,
    state: Annotated[
        str,
        Argument(
            help="ghz:50, cluster:100, w:20, a .qasm or .qpy file; on a device, graph or dimers."
        ),
    ],
    plan: Annotated[
        str | None,
        Option(
            help="stabilisers, neighbours, pairs or shadows. By default stabilisers for a Clifford "
            "circuit, and otherwise neighbours."
        ),
    ] = None,
    count: Annotated[int, Option(help="The settings of stabilisers or shadows.")] = 100,
    block: Annotated[int, Option(help="The qubits in each block of shadows: 1, 2 or 3.")] = 1,
    levels: o.Levels = None,
    shots: Annotated[str | None, Option(help="For each setting; by default 1000.")] = None,
    total_shots: o.TotalShots = None,
    seed: o.Seed = None,
    noise: o.Noise = "none",
    calibrate: o.Calibrate = None,
    backend: o.Backend = None,
    layout: o.Layout = None,
    preview: o.Preview = False,
    run_file: o.RunFile = None,
    wait: o.Wait = True,
    timeout: o.Timeout = None,
    observable: o.Observables = None,
) -> None:
    """Measure the fidelity, pairs or observables of up to hundreds of qubits."""
    from mubtomo.cli.inputs import parse_circuit
    from mubtomo.cli.surveys import require_survey_options, show_survey
    from mubtomo.compiler.stabilisers import as_clifford
    from mubtomo.execution.backends.lookup import named_noise
    from mubtomo.execution.circuits.shots import DEFAULT_SHOTS
    from mubtomo.support.seeds import resolve_seed
    from mubtomo.surveys import plans
    from mubtomo.surveys import running as surveying

    require_survey_options(analysis)
    run = BackendRun(backend, noise, layout, preview, run_file, wait, timeout)
    model = named_noise(noise)
    service = surveying.survey_service(run.service, model)
    source, seed = parse_circuit(state), resolve_seed(seed)
    circuit = surveying.survey_circuit(source, service, levels or 2, seed)
    if plan is None:
        try:
            as_clifford(circuit)
            plan = (
                "stabilisers"
                if levels in (None, 2) and not surveying.is_device_state(source)
                else "neighbours"
            )
        except MubtomoError:
            plan = "neighbours"
    makers: dict[str, Any] = {
        "stabilisers": lambda: plans.Stabilisers(circuit, count),
        "neighbours": lambda: plans.Marginals("neighbours"),
        "pairs": plans.Marginals,
        "shadows": lambda: plans.Shadows(count, block),
    }
    name = plan.lower().replace("stabiliz", "stabilis").replace("neighbor", "neighbour")
    if name not in makers:
        raise MubtomoError(f"--plan is one of {', '.join(makers)}; got {brief(plan)}")
    if block != 1 and name != "shadows":
        raise MubtomoError("--block goes with --plan shadows")
    each = o.optional_number(shots, "--shots") or (DEFAULT_SHOTS if total_shots else 1000)
    options: dict[str, Any] = {
        "shots": each,
        "total_shots": o.optional_number(total_shots, "--total-shots"),
        "seed": seed,
        "calibrate": run.noisy if calibrate is None else calibrate,
        "levels": levels or 2,
    }
    if run.service is None:
        records = surveying.survey(source, makers[name](), noise_model=model, **options)
        extra = {"seed": options["seed"]}
    else:
        planned = surveying.preview_survey(
            source, makers[name](), service, layout=run.qubits, **options
        )
        if (finished := run.carry_out(planned, analysis)) is None:
            return
        records, extra = finished
    analysis.keep(records)
    target = circuit if levels in (None, 2) else None
    show_survey(analysis, records, target, observable or [], state, extra)
