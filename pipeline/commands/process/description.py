"""A plan, in words."""

from collections.abc import Iterator
from math import ceil

from pipeline.commands.process.plan import Plan


def describe(plan: Plan) -> Iterator[str]:
    model, settings, record = plan.model, plan.settings, plan.record()
    cells = f"{plan.training} cells outside a guard of {plan.guard}"
    source = cells if plan.training else "the cell's own samples"
    yield f"training: {source}; N = {model.snapshots} a scan, for m = {model.channels} channels"
    if settings.training is None and not plan.training and (others := plan.cube.sizes["range"] - 1):
        enough = min(max(2, ceil(2 * model.channels * model.oversampling / model.snapshots)), others)
        yield f"  a target that stays in its cell is learnt as interference. To find it: --training {enough}"
    if model.oversampling > 1:
        worth = model.snapshots / model.oversampling
        yield f"oversampling: {model.oversampling:g}, so N is worth {worth:.3g} independent snapshots"
    else:
        yield "oversampling: 1, so the snapshots count as independent"
    if "oversampling" in plan.choices:
        yield f"  {plan.choices['oversampling']}"
    yield from ["estimator: each scan's sample covariance"] if plan.single_scan else _filter(plan)
    if plan.edges:
        yield f"known edges: at the scans {record['edges']}"
    if plan.previous is not None:
        yield f"continuing from: {record['continue_from']}"
    stored = f"{settings.precision} precision" + ("" if settings.icm else ", without icm")
    yield f"storing: {stored}; steering vectors: {plan.steering.sizes['steering']} ({record['steering']})"
    if model.compiled:
        yield "engine: the compiled kernel"
    else:
        yield "engine: the readable filter, which is far slower. The kernel has no own classes or merging"


def _filter(plan: Plan) -> Iterator[str]:
    model, options = plan.model, plan.model.options
    names = ", ".join(family.name for family in model.classes)
    switching = f"stay {options.stay:g}" if options.transition is None else "the given transition matrix"
    prior = f"{options.prior_power:g}" if options.prior_power else "from the data"
    yield f"classes: {names}; {switching}; {options.components} components each"
    yield f"restart: {options.restart:g} a scan; prior power {prior}"
    values = {
        "tau": f"{model.tau:g}, a memory of about {model.memory:.1f} scans",
        "clutter": options.clutter + (", with outliers censored" if options.censor else ""),
    }
    for name, value in values.items():
        yield f"{name}: {value}"
        if name in plan.choices:
            yield f"  chosen {plan.choices[name]}"
