"""What ``scattering`` tells its user, before the run and after it."""

import math
from collections import Counter

from pipeline.commands.scattering.job import ALARM_RATE
from pipeline.engine.job import Job
from pipeline.schema import stamped


def plan(job: Job) -> list[str]:
    """The cut, the model and the filter."""
    setting = stamped(job.frame.attrs)
    model = ("waveform", "alpha", "damping", "drift", "dof", "process_noise", "receiver_noise")
    return [
        f"dwells: {job.sizes['dwell']:,} of {setting['pulses']} pulses; "
        f"gates: {job.sizes['gate']:,} of {setting['gate']} cells",
        "model: " + ", ".join(f"{name.replace('_', ' ')} {setting[name]}" for name in model),
        "filter: " + ", ".join(f"{name} {setting[name]}" for name in ("method", "particles", "seed")),
    ]


def outcome(tally: Counter[str]) -> str:
    """How often the GLRT is high, beside how often it would be on Gaussian clutter alone."""
    return (
        f"{tally['tests']:,} of {tally['cells']:,} range-Doppler cells tested\n"
        f"{tally['alarms']:,} have a GLRT "
        f"above {-math.log(ALARM_RATE):.1f}; Gaussian clutter of the predicted covariance would give "
        f"{ALARM_RATE * tally['tests']:,.1f}."
    )
