"""A plan, in words."""

from collections.abc import Iterator
from math import ceil

from pipeline.commands.process.plan import Plan
from pipeline.cube import bins
from pipeline.geometry.bank import in_words

ENGINES = {
    "kernel": "the compiled kernel",
    "readable": "the readable filter, which is far slower. No kernel has these classes or settings",
}


def describe(plan: Plan) -> Iterator[str]:
    model, settings, record = plan.model, plan.settings, plan.record()
    cells = f"{plan.training} cells outside a guard of {plan.guard}"
    source = cells if plan.training else "the cell's own samples"
    yield f"training: {source}; N = {model.snapshots} a scan, for m = {model.channels} channels"
    if settings.training is None and not plan.training and (others := plan.cube.sizes["range"] - 1):
        enough = min(max(2, ceil(2 * model.channels * model.oversampling / model.snapshots)), others)
        steady = "a steady tone" if bins.are_cells_of(plan.cube) else "a target that stays in its cell"
        yield f"  {steady} is learnt as interference. To find it: --training {enough}"
    if plan.training and bins.are_cells_of(plan.cube):
        yield "  those have other wavelengths, which pulls the report's bearings toward broadside"
    if model.oversampling > 1:
        worth = model.snapshots / model.oversampling
        yield f"oversampling: {model.oversampling:g}, so N is worth {worth:.3g} independent snapshots"
    else:
        yield "oversampling: 1, so the snapshots count as independent"
    if "oversampling" in plan.choices:
        yield f"  {plan.choices['oversampling']}"
    for name, line in plan.estimator.describe().items():
        if line:
            yield f"{name.replace('_', ' ')}: {line}"
        if name in plan.choices:
            yield f"  chosen {plan.choices[name]}"
    if plan.horizon:
        yield f"smoothing: each scan also draws on the next {plan.horizon.look_ahead} scans or more"
        if not plan.training:
            yield "  with --training 0, a target that lasts two scans is then missed, even as it arrives"
    if plan.edges:
        yield f"known edges: at the scans {record['edges']}"
    if plan.previous is not None:
        yield f"continuing from: {record['continue_from']}"
    stored = f"{settings.precision} precision" + ("" if settings.icm else ", without icm")
    yield f"storing: {stored}; steering vectors: {plan.steering.sizes['steering']} ({record['steering']})"
    if span := in_words(plan.bank):
        yield f"  over {span}"
    elif record["steering"] == "dft" and "vector_pulse" in plan.cube.coords:
        yield "  a vector is pulses × elements (STAP). For tones along each, give --dopplers or --prf"
    yield f"engine: {ENGINES[record['engine']]}"
