"""A walk counts once, with its hours, however it is stored."""

import json
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from fitdecode.utils import compute_crc
from gps import CORNER, MORNING, choices_in, degrees, geojson, gpx, kml, layer, source, square, table, zipped

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:no finds are given", "ignore:some tracks have no")
DAY, GPS = 86_400, source("tracks", "gps")


@pytest.fixture(autouse=True)
def gps_folder(in_scratch_folder):
    Path("gps").mkdir()


@pytest.fixture
def winding():
    """3 km in an hour, with bends that a simplified copy cuts."""
    heading = np.sin(np.arange(60) / 3)
    return np.arange(0, 3601, 60), CORNER + 500 + 50 * np.vstack(
        [[0, 0], np.column_stack([np.cos(heading), np.sin(heading)]).cumsum(axis=0)]
    )


@pytest.mark.parametrize("copy", ["whole", "simplified", "reversed", "another device"])
@pytest.mark.parametrize("name", ["walk.kml", "2025-03-14.kml"])
def test_an_untimed_copy_of_a_timed_walk(totals, winding, copy, name):
    gpx("gps/walk.gpx", *winding)
    points = winding[1]
    lines = {"whole": points, "simplified": points[::10], "reversed": points[::-1], "another device": points + 8}
    kml(f"gps/{name}", ("", None, lines[copy]))
    assert totals(GPS)[:2] == pytest.approx([3, 1], abs=0.02)
    assert "a copy of another track" in set(pd.read_csv("park/ledger.csv").what)


@pytest.mark.parametrize("name, shift, back", [("2025-03-15", 0, 1), ("2025-03-14", 100, 1), ("2025-03-14", 8, -1)])
def test_another_day_another_path_and_the_way_back_are_no_copies(totals, walk, name, shift, back):
    gpx("gps/walk.gpx", *walk)
    gpx(f"gps/{name}.gpx", None, walk[1][::back] + np.array([0, shift]))
    assert totals(GPS)[0] == 6


def test_untimed_lines_count_once_for_a_team_and_twice_for_two(totals, winding):
    lines = [shapely.LineString(winding[1] + shift) for shift in (0, 3)]
    for teams, km in ("AA", 3), ("AB", 6):
        layer("gps/lines.shp", lines, date=["2025-03-14"] * 2, team=list(teams))
        assert totals(GPS)[0] == pytest.approx(km, abs=0.01)


def test_a_feed_of_two_days_with_a_line_through_all_its_points(totals, walk):
    fixes = [
        *zip(walk[0][::20], walk[1][::20], strict=True),
        *zip(walk[0][::20] + DAY, walk[1][::-20] + np.array([0, 4000]), strict=True),
    ]
    kml(
        "gps/feed_2025-03-14.kml", *(("Unit", *fix) for fix in fixes), ("Unit", None, np.array([at for _, at in fixes]))
    )
    assert totals(GPS)[:2] == [6, 2]


def test_one_walk_on_two_clocks(totals, winding):
    gpx("gps/a.gpx", *winding)
    table("gps/b.csv", *winding)
    Path("gps/b.csv").write_text(Path("gps/b.csv").read_text().replace("Z", ""))
    with pytest.warns(UserWarning, match='counted once.*b.csv clock = "UTC"'):
        assert totals(GPS)[:2] == [3, 1]
    assert totals(GPS, source("tracks", "gps/b.csv", clock="UTC"))[:2] == [3, 1]
    Path("gps/b.csv").unlink()
    gpx("gps/b.gpx", winding[0] + 3 * 3600, winding[1] + 3)
    with pytest.warns(UserWarning, match='counted twice.*b.gpx clock = "local"'):
        totals(GPS)
    assert totals(GPS, source("tracks", "gps/b.gpx", clock="local"))[:2] == [3, 1]


def test_local_time_that_is_marked_as_utc_stops_where_it_loses_the_finds(totals, walk):
    gpx("gps/a.gpx", walk[0] + 16 * 3600, walk[1])
    table("f.csv", walk[0][::10] + 16 * 3600, walk[1][::10])
    Path("f.csv").write_text(Path("f.csv").read_text().replace("Z", ""))
    with pytest.raises(ValueError, match="local though marked as UTC") as stop:
        totals(GPS, source("finds", "f.csv"))
    for choice, date in zip(choices_in(stop), ["2025-03-14", "2025-03-15"], strict=True):
        assert totals(GPS, source("finds", "f.csv"), choice) == [3, 1, 7] and set(pd.read_csv("park/log.csv").date) == {
            date
        }


def test_dates_that_may_all_have_rolled_over_can_be_moved_or_confirmed(totals, walk):
    gpx("gps/a.gpx", walk[0] - 1024 * 7 * DAY, walk[1])
    with pytest.warns(UserWarning, match="rollover = true"):
        totals(GPS)
    for rollover, date in (True, "2025-03-14"), (False, "2005-07-29"):
        totals(source("tracks", "gps", rollover=rollover))
        assert set(pd.read_csv("park/log.csv").date) == {date}


@pytest.mark.parametrize("apart, lag", [(800, 300), (500, 0), (3000, 60)])
def test_any_column_that_untangles_two_teams_tells_them_apart(totals, walk, apart, lag):
    rows = [
        f"{radio},{'23'[k % 3 == 0]}D,{MORNING + 600 * k + lag * side}Z,{x},{y}"
        for side, radio in enumerate("AB")
        for k, (x, y) in enumerate(degrees(CORNER + np.column_stack([500 * np.arange(19), np.full(19, apart * side)])))
    ]
    Path("gps/t.csv").write_text("\n".join(["callsign,quality,timestamp,lon,lat", *rows]))
    assert totals(GPS)[:2] == [18, 6]
    assert "device &#39;callsign&#39;" in Path("park/report.html").read_text()


def test_a_column_that_tells_nothing_splits_no_track(totals):
    rng = np.random.default_rng(0)
    turns = rng.normal(0, 1, 60).cumsum()
    table(
        "gps/t.csv", 600 * np.arange(60), CORNER + 400 * np.column_stack([np.cos(turns), np.sin(turns)]).cumsum(axis=0)
    )
    alone = totals(GPS)
    pd.read_csv("gps/t.csv").assign(battery=np.arange(60) // 9, fix=rng.choice(["2D", "3D"], 60)).to_csv(
        "gps/t.csv", index=False
    )
    assert totals(GPS) == alone


@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson"])
def test_a_part_of_one_point_takes_nothing_with_it(totals, walk, ending):
    parts = [degrees(walk[1][:1]), degrees(walk[1])]
    wkb = struct.pack("<BII", 1, 5, 2) + b"".join(
        struct.pack("<BII", 1, 2, len(p)) + np.array(p).tobytes() for p in parts
    )
    if ending == "geojson":
        geojson("gps/a.geojson", "MultiLineString", parts, date="2025-03-14")
    else:
        layer(f"gps/a.{ending}", [wkb], crs="EPSG:4326", date=["2025-03-14"])
    assert totals(GPS)[0] == 3


def test_a_far_part_of_the_park_counts_and_a_far_walk_is_in_the_ledger(totals, walk):
    far = np.array([0, -700_000])
    gpx("gps/a.gpx", *walk)
    gpx("gps/b.gpx", walk[0], walk[1] + far)
    parts = [[degrees(square(4000) + shift)] for shift in (0, [0, 5000], far)]
    geojson("park.geojson", "MultiPolygon", parts)
    assert totals('boundary = "../park.geojson"', GPS)[:2] == [6, 2]
    geojson("park.geojson", "MultiPolygon", parts[:2])
    with pytest.warns(UserWarning, match="far from the park"):
        totals('boundary = "../park.geojson"', GPS)
    assert pd.read_csv("park/ledger.csv")[["km", "hours"]].sum().tolist() == pytest.approx([6, 2], abs=0.01)


@pytest.mark.parametrize(
    "header, when",
    [
        ("date,time", "{utc:%Y-%m-%d},{utc:%H:%M:%S}Z"),
        ("date,time", "{utc:%Y-%m-%d},{local:%H:%M:%S}+03:00"),
        ("Date (UTC),time", "{utc:%Y-%m-%d},{utc:%H:%M:%S}"),
        ("timestamp,local_time", "{utc:%Y-%m-%dT%H:%M:%S}Z,{local:%H:%M:%S}"),
        ("timestamp_utc,local_time", "{utc:%Y-%m-%d %H:%M:%S},{local:%H:%M:%S}"),
        ("date,time", "{utc:%Y-%m-%d} 00:00:00,{local:%H.%M.%S}"),
        ("date,time", "{utc:%Y-%m-%d},{utc:%Y-%m-%dT%H:%M:%S}+00:00"),
        ("INDEX,TAG,DATE,TIME", "1,T,{local:%y%m%d},{local:%H%M%S}"),
        ("Waypoint_D,Waypoint_T,Patrol_Sta", "{local:%Y-%m-%d},{local:%I:%M:%S %p},2025-03-01"),
    ],
)
def test_a_tables_times_are_those_of_the_same_walk_in_gpx(totals, walk, header, when):
    moments = [{"utc": (MORNING + s).item(), "local": (MORNING + s + 3 * 3600).item()} for s in walk[0]]
    rows = [f"{when.format(**moment)},{x},{y}" for moment, (x, y) in zip(moments, degrees(walk[1]), strict=True)]
    Path("gps/t.csv").write_text("\n".join([f"{header},lon,lat", *rows]))
    assert totals(GPS)[:2] == totals(GPS, source("tracks", "walk.gpx"))[:2] == [3, 1]


@pytest.mark.parametrize(
    "fields",
    [
        {"BeginTime": ["2025-03-14T06:00:00Z"], "EndTime": ["2025-03-14T07:00:00Z"]},
        {"date": ["2025-03-14"], "start_time": ["09:00"], "end_time": ["10:00"]},
    ],
)
def test_a_line_with_a_beginning_and_an_end(totals, walk, fields):
    layer("gps/a.gpkg", [shapely.LineString(walk[1][[0, 1, 2, 3, 4, 60]])], **fields)
    assert totals(GPS)[:2] == totals(GPS, source("tracks", "walk.gpx"))[:2] == [3, 1]


def test_smarts_cut_names_give_each_leg_its_own_day(totals, walk):
    days = ["2025-03-14", "2025-03-15"]
    layer(
        "gps/a.shp", [shapely.LineString(walk[1])] * 2, Patrol_Sta=days[:1] * 2, Patrol_Leg=["1", "2"], Patrol_L_1=days
    )
    assert totals(GPS)[0] == 6 and sorted(set(pd.read_csv("park/log.csv").date)) == days


def fit_file(seconds, places):
    since_1989 = (MORNING - np.datetime64("1989-12-31T00:00:00")).astype(int) + seconds
    body = struct.pack("<BBBHB9B", 0x40, 0, 0, 20, 3, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85)
    for time, (x, y) in zip(since_1989, places, strict=True):
        body += struct.pack("<BIii", 0, time, round(y * 2**31 / 180), round(x * 2**31 / 180))
    whole = struct.pack("<BBHI4s", 12, 16, 100, len(body), b".FIT") + body
    return whole + struct.pack("<H", compute_crc(whole))


@pytest.mark.parametrize("name", ["a.fit", "a.tcx", "reply.json", "observations.json", "four.geojson", "twice.zip"])
def test_ordinary_exports(totals, walk, name):
    times, places = [f"{MORNING + second}Z" for second in walk[0]], degrees(walk[1])
    fixes = list(zip(times, places, strict=True))
    Path("a.fit").write_bytes(fit_file(walk[0], places))
    position = "<Position><LatitudeDegrees>{1}</LatitudeDegrees><LongitudeDegrees>{0}</LongitudeDegrees></Position>"
    points = "".join(f"<Trackpoint><Time>{time}</Time>{position.format(*at)}</Trackpoint>" for time, at in fixes)
    Path("a.tcx").write_text(
        f"<TrainingCenterDatabase><Activity><Track>{points}</Track></Activity></TrainingCenterDatabase>"
    )
    geojson("reply.json", "LineString", places, coordinateProperties={"times": times})
    Path("reply.json").write_text(f'{{"data": {Path("reply.json").read_text()}, "status": {{"code": 200}}}}')
    records = [{"recorded_at": time, "location": {"longitude": x, "latitude": y}} for time, (x, y) in fixes]
    Path("observations.json").write_text(json.dumps({"data": {"count": 61, "results": records}}))
    geojson(
        "four.geojson",
        "LineString",
        [[*at, 12, int(MORNING.astype(int) + s)] for s, at in zip(walk[0], places, strict=True)],
    )
    zipped("inner.zip", "a.fit")
    zipped("twice.zip", "inner.zip")
    assert (
        totals(source("tracks", name))[:2] == totals(source("tracks", name), source("tracks", "walk.gpx"))[:2] == [3, 1]
    )


def test_a_table_whose_tracks_are_wkt(totals, walk):
    Path("gps/q.csv").write_text(
        f'Patrol Start Date,Geometry\n"Mar 14, 2025","{shapely.MultiLineString([degrees(walk[1])]).wkt}"\n'
    )
    assert totals(GPS)[0] == 3


def test_the_report_says_how_each_file_was_read_and_what_was_not(totals, walk):
    table("a.csv", *walk, "timestamp,lon,lat,battery", ",97")
    Path("a.jpg").write_bytes(b"photo")
    zipped("gps/march.zip", "a.*")
    totals(GPS)
    row = Path("park/report.html").read_text().partition("How each file was read")[2].replace("&#39;", "'")
    for words in "march.zip/a.csv", ">tracks<", "x 'lon', y 'lat', date 'timestamp'", ">UTC<", "the column battery":
        assert words in row
    assert 'march.zip/a.jpg</td><td class="name">not used' in row and "a.jpg" in Path("park/ledger.csv").read_text()
