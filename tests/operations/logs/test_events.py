"""A row for each event reads as the customers that the events came from."""

import numpy as np
import pandas as pd
import pytest

from call_logs import Centre
from goliq_experiments import fit
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.reading import read_log

CALLS = Centre(agents=5).log(2)
LEFT = (CALLS.outcome == "gone").to_numpy()
CAME = (CALLS.called - pd.Timestamp(0)).dt.total_seconds().round().to_numpy()
WAIT, TALK = CALLS.queued.round().to_numpy(), CALLS.talked.round().to_numpy()
NEEDS = Needs(waits=True, optional=("service", "start", "end"), for_plan=True)


def events(arrival, start, end, left):
    """In the order in which they happened."""
    cases = np.arange(CAME.size)
    parts = [(cases, CAME, arrival), (cases[~LEFT], CAME + WAIT, start), (cases[~LEFT], CAME + WAIT + TALK, end)]
    tables = [
        pd.DataFrame({"time": times[rows].astype(int), "callid": rows, "event": name})
        for rows, times, name in [*parts, (cases[LEFT], CAME + WAIT, left)]
    ]
    return pd.concat(tables, ignore_index=True).sort_values("time", kind="stable")


def assert_same(log):
    assert (log.left.sum(), log.dated) == (LEFT.sum(), True)
    np.testing.assert_array_equal(log.local, CAME)
    np.testing.assert_array_equal(np.sort(log.service), np.sort(TALK))
    np.testing.assert_array_equal(np.sort(np.where(log.left, log.end, log.start) - log.arrival), np.sort(WAIT))


ASTERISK = events("ENTERQUEUE", "CONNECT", "COMPLETECALLER", "ABANDON")


@pytest.mark.parametrize(
    "table",
    [
        ASTERISK,
        ASTERISK.sample(frac=1, random_state=0),
        events("task.created", "reservation.accepted", "task.completed", "task.canceled"),
        events("Arrived", "Service start", "Departure", "Left").assign(time=lambda t: pd.to_datetime(t.time, unit="s")),
    ],
    ids=["Asterisk", "shuffled", "Twilio", "plain words"],
)
def test_usual_events_need_no_flag(table):
    assert_same(read_log(table, LogOptions(), NEEDS))


def test_a_raw_queue_log_with_its_other_events(tmp_path):
    data = {"ENTERQUEUE": "||555|1", "CONNECT": "|3|17.4|2", "COMPLETECALLER": "|3|80|1", "ABANDON": "|1|1|9"}
    lines = [f"{CAME[0] - 9:.0f}|NONE|NONE|NONE|QUEUESTART|"] + [f"{CAME[0] - 5:.0f}|NONE|help|SIP/1|ADDMEMBER|"] * 250
    lines.append(f"{CAME[0] - 1:.0f}|earlier|help|SIP/1|COMPLETEAGENT|3|80|1")
    for time, call, event in ASTERISK.itertuples(index=False):
        agent = f"SIP/{call % 5}" if event.startswith("CO") else "NONE"
        lines.append(f"{time}|17.{call}|help|{agent}|{event}{data[event]}")
    (path := tmp_path / "queue_log").write_text("\n".join(lines))
    assert_same(log := read_log(path, LogOptions(), NEEDS))
    assert (set(log.server[log.left]), len(set(log.server[~log.left]))) == ({-1}, 5)
    assert "not in the log are left out: 1" in " ".join(log.notes)
    assert fit(path).service["mean"] == pytest.approx(np.nanmean(TALK))


def test_other_events_are_asked_for_and_then_read():
    table = events("in", "bei", "fertig", "weg")
    with pytest.raises(ValueError, match=r"--events arrival=NAME,start=NAME,end=NAME.*'fertig'"):
        read_log(table, LogOptions(), NEEDS)
    table = table.set_axis(["Zeit", "Fall", "Was"], axis=1)
    options = {"case": "Fall", "event": "Was", "events": ["arrival=in,start=bei", "end=fertig,left=WEG"]}
    assert_same(read_log(table, LogOptions(**options), NEEDS))
    with pytest.raises(ValueError, match="names no event 'gone'"):
        read_log(table, LogOptions(**options | {"events": "left=weg,gone"}), NEEDS)


def test_a_caller_who_overflows_or_is_transferred_visits_again():
    steps = [(0, "ENTERQUEUE"), (60, "CONNECT"), (60, "ENTERQUEUE"), (60, "EXITWITHTIMEOUT"), (100, "BLINDTRANSFER")]
    steps += [(100, "ENTERQUEUE"), (105, "RINGNOANSWER"), (110, "CONNECT"), (130, "COMPLETEAGENT")]
    table = pd.DataFrame([(1_772_000_000 + time, "a", event) for time, event in steps], columns=list(ASTERISK))
    log = read_log(table, LogOptions(), NEEDS)
    assert (log.arrival - log.arrival[0]).tolist() == [0, 60, 100]
    assert (log.left.tolist(), log.service[1:].tolist(), log.wait[1:].tolist()) == (
        [True, False, False],
        [40, 20],
        [0, 10],
    )


def test_a_condition_and_a_mean_leave_it_an_event_log():
    log = read_log(ASTERISK.assign(queue="a"), LogOptions(where="queue=a", service="4min"), NEEDS)
    assert (log.arrival.size, np.nanmean(log.service)) == (CAME.size, pytest.approx(240))


def test_customers_with_an_activity_are_no_events():
    table = pd.DataFrame({"arrival": CAME, "customer": np.arange(CAME.size) % 9, "activity": "loan", "service": 60})
    assert read_log(table, LogOptions(), NEEDS).arrival.size == CAME.size
