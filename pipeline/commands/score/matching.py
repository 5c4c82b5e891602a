"""Tracks against the targets' paths: coverage, errors, false tracks and GOSPA."""

from typing import Any

import numpy as np
import pandas as pd

from mciwm import scoring
from pipeline.commands.score.paths import Paths
from pipeline.commands.score.view import View

WANDER = 2  # resolution cells that a fixed echo's track may span
STEADY = 10  # scans for which an echo must stand, to be called fixed without its Doppler


def matched(table: pd.DataFrame, paths: Paths, view: View) -> pd.DataFrame:
    """The tracks' rows, with ``target``, the one followed there or −1, and the track's ``verdict``."""
    targets, verdicts = np.full(len(table), -1), np.full(len(table), "target")
    gates = np.stack([_in_gates(paths.places[name], view, name) for name in paths.places], -1)
    for rows in table.groupby("track").indices.values():
        own = table.iloc[rows]
        scans = own["scan_index"].to_numpy()
        targets[rows] = scoring.followed(_apart(own, paths, view), gates[scans])
        if (targets[rows] < 0).all():
            verdicts[rows] = "fixed" if _is_fixed(own, view) else "false"
    return table.assign(target=targets, verdict=verdicts)


def _in_gates(places: np.ndarray, view: View, name: str) -> np.ndarray:
    gates = np.full(places.shape, np.nan)
    for target, known in enumerate(np.isfinite(places).T):
        gates[known, target] = view.rulers[name].gates(places[known, target])
    return gates


def _apart(rows: pd.DataFrame, paths: Paths, view: View) -> np.ndarray:
    points = {name: rows[name].to_numpy(float) for name in paths.places}
    return paths.apart(view, rows["scan_index"].to_numpy(), points)


def _is_fixed(own: pd.DataFrame, view: View) -> bool:
    """An echo that keeps its place, and has no Doppler. A bearing alone never shows that."""
    if "motion" in own:
        return bool((own["motion"] == "fixed").all())
    if "range" not in view.rulers:
        return False
    for name in set(view.rulers) & set(own):
        ruler = view.rulers[name]
        span = np.ptp(np.quantile(ruler.gates(own[name].to_numpy(float)), [0.1, 0.9])) * ruler.gate
        if span > WANDER * ruler.resolution:
            return False
    if view.doppler and "doppler" in own:
        return bool(own["doppler"].abs().median() <= view.doppler / 2)
    return len(own) >= STEADY


def targets(rows: pd.DataFrame, paths: Paths, view: View) -> dict[str, dict[str, Any]]:
    """The figures of each target that was within the cover."""
    found = {}
    for target, name in enumerate(paths.names):
        if not (scans := int(paths.counted[:, target].sum())):
            continue
        own = rows[(rows["target"] == target) & paths.counted[rows["scan_index"], target]]
        numbers = own["track"].unique().tolist()
        figures = {
            "scans": scans,
            "coverage": own["scan_index"].nunique() / scans,
            "tracks": len(numbers),
            "track_numbers": numbers,
        }
        for axis, places in paths.places.items():
            errors = view.rulers[axis].error(own[axis].to_numpy(float), places[own["scan_index"], target])
            figures[f"{axis}_bias"] = float(errors.mean()) if len(own) else None
            figures[f"{axis}_rms"] = float(np.sqrt(np.mean(errors**2))) if len(own) else None
        found[name] = figures
    return found


def gospa(rows: pd.DataFrame, paths: Paths, view: View) -> dict[str, Any]:
    """Its mean over the scans. Fixed echoes, and tracks of targets that are not counted, are left out."""
    excused = (rows["target"] >= 0) & ~paths.counted[rows["scan_index"], rows["target"]]
    rows = rows[(rows["verdict"] != "fixed") & ~excused]
    ruler, apart = view.rulers[next(iter(paths.places))], _apart(rows, paths, view)
    by_scan, none = rows.groupby("scan_index").indices, np.zeros(0, int)
    each = [
        scoring.gospa(apart[by_scan.get(scan, none)][:, counted] * ruler.gate, ruler.gate)
        for scan, counted in enumerate(paths.counted)
    ]
    means = dict(zip(scoring.Gospa._fields, np.mean(each, 0).tolist(), strict=True))
    return means | {"cutoff": float(ruler.gate), "order": 1, "unit": ruler.unit}
