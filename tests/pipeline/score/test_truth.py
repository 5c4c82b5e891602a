"""A truth gives the same places however it is saved, or a message that names the cause."""

import gpxpy.gpx
import numpy as np
import pandas as pd
import pytest
from pyais import encode_dict

from pipeline import InputError, score
from pipeline.commands.score.api import truth_at_scans

HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def placed(trial, tmp_path):
    """The truth at the scans, from a file's content."""

    def place(content, **options):
        path = tmp_path / "boat.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return truth_at_scans(path, trial.hits, **options)

    return place


def csv(table, **options):
    return table.to_csv(index=False, **options)


def clock(fixes, form, shift=0):
    return fixes.assign(time=(fixes.time + shift * HOUR).dt.strftime(form))


def gpx(fixes):
    file = gpxpy.gpx.GPX()
    for name, own in fixes.groupby("name", sort=False):
        points = [gpxpy.gpx.GPXTrackPoint(row.lat, row.lon, time=row.time) for row in own.itertuples()]
        file.tracks.append(gpxpy.gpx.GPXTrack(name))
        file.tracks[-1].segments.append(gpxpy.gpx.GPXTrackSegment(points))
    return file.to_xml()


def ais(fixes, line):
    mmsi = {"tern": 257000001, "skua": 257000002}
    lines = [s for name in mmsi for s in encode_dict({"type": 5, "mmsi": mmsi[name], "shipname": name})]
    for row in fixes.itertuples():
        (sentence,) = encode_dict({"type": 1, "mmsi": mmsi[row.name], "lat": row.lat, "lon": row.lon})
        lines.append(line.format(sentence, time=row.time, unix=int(row.time.timestamp())))
    return "\r\n".join(lines)


def minutes(fixes):
    return fixes.assign(lat=[f"60° {60 * (lat - 60):.5f}' N" for lat in fixes.lat], lon="5°00'00\"E")


SAVED = {
    "plain": csv,
    "semicolons and decimal commas": lambda f: csv(clock(f, "%d.%m.%Y %H:%M:%S"), sep=";", decimal=","),
    "tabs in UTF-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "a title and comments": lambda f: "Trial 3, time and range\n\n" + csv(f) + "# the end\n,,,\n",
    "shuffled and repeated": lambda f: csv(pd.concat([f[:1], f.sample(frac=1, random_state=0)])),
    "a zone in the cells": lambda f: csv(clock(f, "%Y-%m-%dT%H:%M:%S+02:00", 2)),
    "a zone after UTC": lambda f: csv(clock(f, "%Y-%m-%d %H:%M:%S UTC+2", 2)),
    "a zone in the heading": lambda f: csv(clock(f, "%F %T", -5).rename(columns={"time": "Time (UTC-5)"})),
    "months in words": lambda f: csv(clock(f, "%d %b %Y %I:%M:%S %p")),
    "date and time apart": lambda f: csv(clock(f, "%T").assign(Date="2025-03-04")),
    "times of day": lambda f: csv(clock(f, "%T")),
    "Unix milliseconds": lambda f: csv(f.assign(time=f.time.astype("M8[ms]").astype(int))),
    "minutes in a code page": lambda f: csv(minutes(f)).encode("cp1252"),
    "degrees west": lambda f: csv(f.assign(lon=-f.lon).rename(columns={"lon": "Longitude [°W]"})),
    "a name given once": lambda f: csv(f.assign(MMSI=f.index // 60, name=f.name.mask(f.name.duplicated()))),
    "not available": lambda f: csv(
        f.assign(lat=f.lat.mask(f.index == 5, 91), lon=f.lon.mask(f.index == 9, 181))
    ),
    "GPX": gpx,
    "AIS after a time": lambda f: ais(f, "{time:%Y-%m-%d %H:%M:%S} {}"),
    "AIS before a time": lambda f: ais(f, "{},{unix}"),
    "AIS with tag blocks": lambda f: ais(f, "\\s:2573535,c:{unix}*00\\{}"),
    "AIS among a GPS's": lambda f: ais(
        f, "$GPRMC,{time:%H%M%S},A,6000.0,N,00500.0,E,0,0,{time:%d%m%y},,*00\n{}"
    ),
    "AIS not available": lambda f: ais(f.assign(lat=f.lat.mask(f.index == 5, 91)), "{unix} {}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_ranges(trial, fixes, placed, form):
    found = placed(SAVED[form](fixes))
    assert found.name.str.lower().tolist() == trial.truth.name.tolist()
    assert found.scan.tolist() == trial.truth.scan.tolist()
    np.testing.assert_allclose(found.range, trial.truth.range, atol=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "time,range\n0,1852\n118,1852",
        "t_ms Range_km\n0 1.852\n118000 1.852",
        "Time [min];Range [NM]\n0;1\n2,5;1",
        "ping,range\n,km\n0,1.852\n59,1.852",
        "# scan,range\n0,1.852e3\n59,1.852e3",
    ],
)
def test_units_in_the_header_are_heeded(placed, text):
    found = placed(text)
    assert (set(found.name), found.range.tolist()) == ({"boat"}, pytest.approx([1852] * 60))


def test_a_boat_runs_straight_between_fixes(placed):
    # 1,500 m north of the site, from 1 km west to 1 km east: a degree of longitude is 55,800 m there.
    lat, step = 60 + 1500 / 111_412, 1000 / 55_777
    found = placed(f"time,lat,lon\n0,{lat},{5 - step}\n118,{lat},{5 + step}")
    np.testing.assert_allclose(found.range, np.hypot(1500, np.linspace(-1000, 1000, 60)), atol=0.5)


def test_a_beam_leaves_out_the_boats_behind_it(trial, fixes):
    astern = fixes.assign(lat=fixes.lat.where(fixes.name == "tern", 120 - fixes.lat))
    found = score(trial.perfect(), astern, trial.hits.assign_attrs(boresight=2), beamwidth=10)
    assert (list(found["targets"]), found["uncovered"], found["false_tracks"]) == (["tern"], ["skua"], 1)


def test_kinds_that_are_numbered_apart_are_kept_apart(placed):
    assert set(placed("scan,kind,id,range\n0,wreck,0,1200\n0,sub,0,2000").name) == {"wreck 0", "sub 0"}


def test_a_damaged_sentence_is_left_out_and_counted_and_a_hull_is_read(trial, fixes, tmp_path):
    lines = ais(fixes, "{unix} {}").splitlines()
    lines[10] = lines[10].replace(",1,1,,A,1", ",1,1,,A,3")
    lines += encode_dict({"type": 5, "mmsi": 257000001, "to_bow": 60, "to_stern": 20})
    (tmp_path / "log").write_text("\n".join(lines))
    found = score(trial.on("tern", 1, off=70), tmp_path / "log", trial.hits)
    assert found["targets"]["TERN"]["coverage"] == 1
    assert "1 AIS messages are damaged" in found["notes"][0]


FAULTS = {
    "1 h ahead.*--start 2025-03-04T10:30:00Z": lambda f: csv(clock(f, "%F %T", 1)),
    "5.5 h behind": lambda f: csv(clock(f, "%F %T", -5.5)),
    "Check that it is of this trial": lambda f: csv(clock(f, "%F %T", 1000)),
    "seem swapped": lambda f: csv(f.assign(lat=f.lon, lon=f.lat)),
    "west is negative": lambda f: csv(f.assign(lon=-f.lon)),
    "line 2 .* not on the Earth": lambda f: csv(f.assign(lat=f.lat * 100)),
    "line 2 .* either way round": lambda f: csv(clock(f, "%d/%m/%Y %T")),
    "line 2 .* not a time": lambda f: csv(clock(f, "%F %T CEST")),
    "two places at once": lambda f: csv(f.drop(columns="name")),
    "times have their seconds": lambda f: csv(clock(f, "%F %H:%M")),
    "Decimal commas need semicolons": lambda f: "scan,range\n0,1500,5",
    "decimals or for thousands": lambda f: "scan;range\n0;1.500",
    r"head it 'range \(km\)'": lambda f: "scan,range\n0,1.5",
    "unit of 'range .cables.'": lambda f: "scan,range (cables)\n0,9",
    "two columns headed": lambda f: "scan,range,range\n0,1500,1600",
    "Head a bearing azimuth": lambda f: "time,bearing\n0,10",
    "measures range": lambda f: "time,angle\n0,10",
    "from scan 100 to 100": lambda f: "scan,range\n100,1500",
    "line 3 .* not a number": lambda f: "scan,range\n0,1500\n1,far",
    "no rows": lambda f: "scan,range\n",
    "is empty": lambda f: "",
    "not text": lambda f: b"PK\3\4\0\1",
    "have no times": lambda f: ais(f, "{}"),
    "as GPX": lambda f: gpx(f)[:900],
    "points have times": lambda f: gpx(f.assign(time=None)),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_refused_with_its_cause(fixes, placed, words):
    with pytest.raises(InputError, match=words):
        placed(FAULTS[words](fixes))


def test_start_and_site_supply_what_the_recording_does_not_state(trial, fixes):
    bare = trial.hits.assign_coords(time=("scan", 2.0 * np.arange(60), {"units": "s"}))
    del bare.attrs["latitude"]
    with pytest.raises(InputError, match="--start 2025-03-04T09:30:00Z"):
        truth_at_scans(fixes, bare)
    with pytest.raises(InputError, match="start is 'noon'"):
        truth_at_scans(fixes, bare, start="noon")
    with pytest.raises(InputError, match="--site"):
        truth_at_scans(fixes, bare, start="2025-03-04T09:30:00Z")
    found = truth_at_scans(fixes, bare, start="2025-03-04T10:30:00+01:00", site="60,5")
    np.testing.assert_allclose(found.range, trial.truth.range, atol=0.2)


def test_a_long_log_in_another_zone_is_found_out_by_the_tracks(trial, fixes):
    others = fixes.assign(name="other " + fixes.name, lat=fixes.lat + 0.007)
    log = pd.concat([others, fixes.assign(time=fixes.time + 2 * HOUR)])
    assert "--start 2025-03-04T11:30:00Z" in score(trial.perfect(), log, trial.hits)["notes"][0]


def test_scans_that_are_counted_from_one_are_noted(trial):
    found = score(trial.perfect(), trial.truth.assign(scan=trial.truth.scan + 1), trial.hits)
    assert "count its scans from 1" in found["notes"][0]
