from typing import Annotated, Any

from typer import Argument, Option

from mubtomo.cli import options as o
from mubtomo.cli.analysis import Analysis, with_analysis
from mubtomo.cli.backend_runs import BackendRun


@with_analysis
def process(
    analysis: Analysis,
    gate: Annotated[
        str,
        Argument(
            help="cx, iswap, h, fourier:3 and the like; a .qasm or .qpy circuit; or a file with a "
            "unitary, or a .npy with Kraus operators."
        ),
    ],
    scheme: o.Scheme = None,
    levels: o.Levels = None,
    shots: Annotated[str, Option(help="For each circuit, or exact for probabilities.")] = "4096",
    total_shots: o.TotalShots = None,
    all_inputs: Annotated[
        bool, Option("--all-inputs", help="All the scheme's vectors, not the d² that suffice.")
    ] = False,
    seed: o.Seed = None,
    noise: o.Noise = "none",
    calibrate: o.Calibrate = None,
    qubits: o.Qubits = None,
    backend: o.Backend = None,
    layout: o.Layout = None,
    preview: o.Preview = False,
    run_file: o.RunFile = None,
    wait: o.Wait = True,
    timeout: o.Timeout = None,
    target: Annotated[
        str | None,
        Option(help="A gate to compare with; by default GATE.", rich_help_panel="Estimate"),
    ] = None,
    lossy: o.Lossy = False,
) -> None:
    """Measure a gate on Aer or a backend, and estimate the channel."""
    from mubtomo.cli.inputs import parse_channel, process_scheme
    from mubtomo.execution.backends.lookup import named_noise
    from mubtomo.inference.estimators.choice import process_estimator
    from mubtomo.processes.running import preview_process
    from mubtomo.processes.simulation import ideal_choi, simulate_process
    from mubtomo.states.channels import kraus_of_choi
    from mubtomo.support.seeds import resolve_seed

    process_estimator(analysis.method, 2)
    run = BackendRun(backend, noise, layout, preview, run_file, wait, timeout)
    channel, chosen = parse_channel(gate), o.numbers(qubits, "--qubits")
    blocks = process_scheme(channel, scheme, levels, chosen)
    if target is None:
        ideal = kraus_of_choi(ideal_choi(channel, blocks, chosen))
    else:
        ideal = kraus_of_choi(ideal_choi(parse_channel(target), blocks))
    options: dict[str, Any] = {
        "shots": o.shots_or_exact(shots),
        "total_shots": o.optional_number(total_shots, "--total-shots"),
        "seed": resolve_seed(seed),
        "qubits": chosen,
        "calibrate": run.noisy if calibrate is None else calibrate,
        "inputs": "all" if all_inputs else "spanning",
    }
    if run.service is None:
        counts = simulate_process(channel, blocks, noise_model=named_noise(noise), **options)
        extra = {"seed": options["seed"]}
    else:
        planned = preview_process(channel, run.service, blocks, layout=run.qubits, **options)
        if (finished := run.carry_out(planned, analysis)) is None:
            return
        counts, extra = finished
    analysis.keep(counts)
    analysis.show_process(counts, ideal, target or gate, gate, lossy=lossy, **extra)
