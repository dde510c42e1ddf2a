import json
from pathlib import Path

import pytest

import retrialkit as rk

SERVICE = "storm --service-time 50ms --variation 0 --queue 256 --timeout 750ms --runs 60"
STORM = f"{SERVICE} --arrival-rate 8/s --attempts 3 --shock-for 10s"
CROWD = (
    "storm --servers 600 --queue 0 --service-time 30s --variation 0 --retry-delay 1,5,10s,20s,30s"
)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--burst 40/s", "collapses"),
        ("--burst 1.2x", "recovers"),
        ("--outage", "collapses"),
        ("--slowdown 10x --cancel", "recovers"),
        ("--servers-left 0 --lifo", "recovers"),
        ("--burst 5x --budget 10 --clients 3", "recovers"),
        ("--burst 5x --backoff 100ms --backoff-cap 1s --jitter 50%", "collapses"),
        ("--burst 19/s", "may collapse"),
    ],
)
def test_it_ends_in_a_verdict(command, options, verdict):
    code, out, err = command(f"{STORM} {options}")
    assert (code, err) == (0, "")
    assert out.splitlines()[-1].startswith(f"Verdict: the service {verdict}")


def test_the_numbers_are_replay_s(command):
    found = json.loads(command(f"{STORM} --burst 2400/min --until 2min --json --plot s.svg")[1])
    queue = rk.WaitingRoomQueue(
        servers=1, arrival_rate=8, service_rate=20, waiting_places=256, retry_probability=1
    )
    policy = {"service_time": 0.05, "timeout": 0.75, "retry_delay": [0, 0]}
    runs = rk.replay(queue, 120, {20: {"arrival_rate": 40}, 30: queue}, runs=60, seed=1, **policy)
    assert (found["lost"], found["recovery_time"]) == (runs.totals()["lost"].mean(), None)
    assert (found["before"]["lost_share"], found["after"]["lost_share"]) == (0, 1)
    assert "Goodput" in Path("s.svg").read_text(encoding="utf-8")


def test_the_highest_load_is_below_capacity_over_attempts(command):
    """Past a third of capacity, three attempts each keep the server full for good."""
    line = f"{SERVICE} --attempts 3 --burst 40/s --shock-for 10s --find load --until 10min --json"
    found = json.loads(command(line)[1])
    assert 0.3 < found["load"] < 1 / 3
    assert found["recovered_share"] >= 0.95


def test_a_crowd_or_a_file_of_arrivals(command):
    Path("t.txt").write_text("time\n" + "1803888000\n" * 1500)
    crowd, listed = (
        json.loads(command(f"{CROWD} {each} --json")[1])
        for each in ("--crowd 1500", "--arrivals t.txt")
    )
    assert crowd == listed
    assert (crowd["lost"], crowd["finished"], crowd["recovery_time"]) == (0, 96, 66)


@pytest.mark.parametrize(
    "text",
    [
        "time (ms)\n0\n1500",
        "ms\n0\n1500",
        "Trace of 3 March\n\nZeit\r\n0\r\n1,5",
        "0\n1500ms",
        "The first day\n0\n1.5",
    ],
    ids=range(5),
)
def test_arrivals_are_read_under_a_title_and_in_their_heading_s_unit(command, text):
    Path("t.txt").write_text(text)
    found = json.loads(command("storm --service-time 1s --variation 0 --arrivals t.txt --json")[1])
    assert (found["customers"], found["finished"]) == (2, 2.5)


@pytest.mark.parametrize("separator", ",;\t")
def test_arrivals_with_a_second_column_are_refused(command, separator):
    Path("t.txt").write_text("time,id\n0,1\n1,2\n".replace(",", separator))
    code, out, err = command("storm --service-time 1s --arrivals t.txt")
    assert (code, out) == (2, "")
    assert "several columns" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("storm --arrival-rate 8/s", "--service-time"),
        (SERVICE, "--arrival-rate, --crowd"),
        (STORM, "--shock-for needs --burst or"),
        (f"{STORM} --outage --jitter 1", "--jitter needs --backoff"),
        (f"{STORM} --outage --until 25s", "after the shock"),
        (f"{STORM} --outage --retry-delay 1,5", "one delay or two"),
        (f"{STORM} --outage --retry-delay 1s,2s,3s", "make 4 attempts"),
        (f"{STORM} --burst 3min", "is a time, and not a rate"),
        (f"{STORM} --outage --crowd 5", "only one of"),
        (f"{STORM} --outage --until 900d", "size limit"),
        ("storm --service-time 1s --arrival-rate 1/min --attempts 3", "--timeout or --queue"),
    ],
    ids=range(11),
)
def test_a_mistake_is_explained(command, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert message in err
