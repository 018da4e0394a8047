from typing import Annotated

from typer import Option

from mubtomo.cli import options as o
from mubtomo.cli.analysis import Analysis, with_analysis


@with_analysis
def simulate(
    analysis: Analysis,
    state: o.StateText,
    scheme: o.Scheme = None,
    levels: o.Levels = None,
    shots: Annotated[str, Option(help="For each setting, or exact for probabilities.")] = "4096",
    total_shots: o.TotalShots = None,
    seed: o.Seed = None,
    noise: o.Noise = "none",
    calibrate: o.Calibrate = None,
    twirls: o.Twirls = 0,
    qubits: o.Qubits = None,
    condition: o.Condition = None,
    target: o.Target = None,
) -> None:
    """Measure a state on Aer, estimate it, and compare with the ideal."""
    from mubtomo.cli.inputs import parse_system, parse_target
    from mubtomo.states.target import Target
    from mubtomo.support.seeds import resolve_seed

    seed = resolve_seed(seed)
    chosen, required = o.numbers(qubits, "--qubits"), o.condition(condition)
    count = o.shots_or_exact(shots)
    source, blocks = parse_system(state, scheme, levels, chosen, seed)
    analysis.guide_by(state if chosen is None else target, blocks)

    from mubtomo.execution.backends.lookup import named_noise
    from mubtomo.state_tomography import simulation

    model = named_noise(noise)
    counts = simulation.simulate(
        source,
        blocks,
        shots=count,
        total_shots=o.optional_number(total_shots, "--total-shots"),
        seed=seed,
        noise_model=model,
        qubits=chosen,
        calibrate=model is not None if calibrate is None else calibrate,
        condition=required,
        twirls=twirls,
    )
    analysis.keep(counts)
    compared = parse_target(target, counts.scheme.sites, levels=levels)
    if compared is None:
        ideal = simulation.ideal_state(source, blocks, qubits=chosen, condition=required)
        compared = Target(ideal, state if model is None else f"{state}, without noise")
    analysis.show(counts, compared, state, seed=seed)
