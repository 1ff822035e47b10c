"""One set of calls under each vendor's names reads as the same customers."""

import numpy as np
import pandas as pd
import pytest

from call_logs import Centre
from goliq_experiments import fit
from goliq_operations.logs.options import LogOptions
from goliq_operations.planning.fit.customers import read_customers

CALLS = Centre(agents=5).log(2).round({"queued": 0, "talked": 0})
CAME, LEFT, WAIT = CALLS.called.dt.round("s"), CALLS.outcome == "gone", CALLS.queued + (CALLS.outcome == "gone")
TALK, HOLD, WRAP = CALLS.talked + 1, 10.0 * (CALLS.index % 3), 30.0 + CALLS.index % 7
HOLD, WRAP = pd.Series(HOLD).mask(LEFT), pd.Series(WRAP).mask(LEFT)
HANDLE, AGENT = TALK + HOLD + WRAP, pd.Series(CALLS.index % 5).map("agent {}".format).mask(LEFT)


def after(seconds):
    return CAME + pd.to_timedelta(seconds, unit="s")


def words(served, gone):
    return np.where(LEFT, gone, served)


ANSWERED, ENDED = after(WAIT).mask(LEFT), after(WAIT + (TALK + HOLD).fillna(0))
EXPORTS = {
    "Genesys": (
        {
            "Date": CAME,
            "Duration": 1000 * (30 + WAIT + HANDLE.fillna(0)),
            "Total Queue": 1000 * WAIT,
            "Total Talk": 1000 * TALK,
            "Total ACW": 1000 * WRAP,
            "Total Handle": 1000 * HANDLE,
            "Abandoned": words("NO", "YES"),
            "Users": AGENT,
        },
        HANDLE,
    ),
    "Amazon Connect": (
        {
            "InitiationTimestamp": after(-25),
            "ConnectedToSystemTimestamp": after(-24),
            "Queue.EnqueueTimestamp": CAME,
            "Queue.DequeueTimestamp": after(WAIT),
            "Queue.Duration": WAIT,
            "Agent.ConnectedToAgentTimestamp": ANSWERED,
            "Agent.AgentInteractionDuration": TALK,
            "Agent.CustomerHoldDuration": HOLD,
            "Agent.LongestHoldDuration": HOLD,
            "Agent.AfterContactWorkStartTimestamp": ENDED.mask(LEFT),
            "Agent.AfterContactWorkDuration": WRAP,
            "DisconnectTimestamp": ENDED,
        },
        HANDLE,
    ),
    "Zendesk": (
        {
            "created_at": CAME,
            "updated_at": ENDED,
            "duration": WAIT + (TALK + HOLD).fillna(0),
            "completion_status": words("completed", "abandoned_in_queue"),
            "time_to_answer": (WAIT + 5).mask(LEFT),
            "wait_time": WAIT,
            "talk_time": TALK.fillna(0),
            "hold_time": HOLD.fillna(0),
            "wrap_up_time": WRAP.fillna(0),
        },
        HANDLE,
    ),
    "Twilio": (
        {
            "Date": CAME.dt.date,
            "Time": CAME.dt.time,
            "Queue Time": WAIT,
            "Talk Time": TALK,
            "Wrap Up Time": WRAP,
            "Handling Time": HANDLE,
            "Abandoned": words("No", "Yes"),
        },
        HANDLE,
    ),
    "Asterisk's call records": (
        {"start": CAME, "answer": ANSWERED, "end": ENDED, "duration": WAIT + TALK.fillna(0), "billsec": TALK.fillna(0)},
        TALK,
    ),
    "Asterisk's queues": ({"calldate": CAME, "holdtime": WAIT, "calltime": TALK}, TALK),
    "emergency department": ({"Arrival Date": CAME, "Dr Seen Date": ANSWERED, "Depart Date": ENDED}, TALK + HOLD),
    "length of stay": (
        {
            "Presentation Time": CAME,
            "Triage Time": after(1),
            "Door to Doctor (sec)": WAIT,
            "Length of Stay (sec)": WAIT + TALK.fillna(0),
            "Disposition": words("Home", "Left without being seen"),
        },
        TALK,
    ),
    "a duration with the wait": ({"arrival": CAME, "Speed of answer": WAIT, "Duration": WAIT + TALK.fillna(0)}, TALK),
    "a duration without it": ({"arrival": CAME, "Time in queue": WAIT, "Duration": TALK}, TALK),
    "vaguer names beside the plain ones": (
        {"Created": after(-99), "Arrival Date": CAME, "Start": ANSWERED, "Departure": ENDED, "Discharged": after(9999)},
        TALK + HOLD,
    ),
    "an answer time that is a duration": (
        {"arrival": CAME, "wait": WAIT, "Answer Time": (pd.Timestamp(0) + (ANSWERED - CAME)).dt.time, "talk": TALK},
        TALK,
    ),
    "the call's start": ({"Start Time": CAME, "Wait Time": WAIT, "Talk Time": TALK, "ACW": WRAP}, TALK + WRAP),
    "the call's start and end": ({"Start": CAME, "Wait": WAIT, "End": ENDED}, TALK + HOLD),
}


@pytest.fixture
def read(tmp_path):
    def read_columns(columns, left=None, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
        return read_customers(tmp_path / "log.csv", LogOptions(**options), left)

    return read_columns


def assert_same(customers, services):
    assert customers.left.sum() == LEFT.sum() > 100
    np.testing.assert_array_equal(customers.arrival, (CAME - pd.Timestamp(0)).dt.total_seconds())
    np.testing.assert_allclose(np.sort(customers.wait), np.sort(WAIT))
    np.testing.assert_allclose(np.sort(customers.service), np.sort(services))


@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_needs_no_flag(read, vendor):
    columns, services = EXPORTS[vendor]
    assert_same(read(columns), services)


def test_fit_counts_the_same_work(read, tmp_path):
    for vendor in ("Amazon Connect", "a duration with the wait"):
        read(EXPORTS[vendor][0])
        found = fit(tmp_path / "log.csv", drop_zero_services=True, skip_missing=True, time_unit="second")
        assert found.service["mean"] == pytest.approx(EXPORTS[vendor][1].mean())


PLAIN = {"arrival": CAME, "wait": WAIT, "service": TALK}


@pytest.mark.parametrize(("wrap_up", "added"), [(None, WRAP), ("none", 0), ("1min", 60), ("notes", HOLD)])
def test_wrap_up_is_guessed_named_given_or_left_out(read, wrap_up, added):
    assert_same(read(PLAIN | {"after_call_work": WRAP, "notes": HOLD}, wrap_up=wrap_up), TALK + added)


def test_telling_columns_that_are_not_used_are_named(read):
    notes = " ".join(read(EXPORTS["Genesys"][0] | {"Result": "ok"}).notes)
    assert "'Total ACW' is not used, and is taken to be part of 'Total Handle'" in notes
    assert "'Result' is not used, and looks like an outcome ('ok')" in notes
    assert "--wrap-up" not in notes
    unknown = read({"arrival": CAME, "talk": TALK, "hold": WAIT, "delay before pickup": WAIT})
    assert unknown.wait is None
    assert all(f"{name!r} is not used" in " ".join(unknown.notes) for name in ("hold", "delay before pickup"))


def test_a_named_duration_is_kept_but_doubted(read):
    customers = read(EXPORTS["a duration with the wait"][0], service="Duration")
    assert "may include it" in " ".join(customers.notes)
    assert np.nanmean(customers.service) == pytest.approx((WAIT + TALK.fillna(0)).mean())


@pytest.mark.parametrize("cv", [None, 0, 0.5, 2])
def test_a_mean_stands_in_for_the_services(read, cv):
    columns = {"arrival": CAME, "wait": WAIT, "abandoned": LEFT}
    customers = read(columns, service="4min", service_cv=cv, unit="second")
    services = customers.service[~customers.left]
    assert customers.left.sum() == LEFT.sum()
    assert services.mean() == pytest.approx(240)
    assert services.std() / 240 == pytest.approx(1 if cv is None else cv, rel=0.04)
