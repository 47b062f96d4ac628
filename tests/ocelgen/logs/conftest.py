import pandas as pd
import pytest

from ocelgen import read_log


@pytest.fixture(scope="session")
def events(fab_history):
    """A few of the fab's orders from all through its run, with names that are easily spoilt."""
    rows = fab_history.events[["timestamp", "order", "resource", "event", "order_type"]]
    names = sorted(set(rows["order"]))[::80]
    rows = rows[rows["order"].isin(names)].groupby("order").head(12).reset_index(drop=True)
    return rows.assign(
        timestamp=rows["timestamp"].dt.floor("s"),
        order=rows["order"].replace({names[0]: "007", names[1]: "NA", names[2]: "7"}),
        resource=rows["resource"].replace({"S3": "Fräse 3"}),
        weight=rows["order"].map({name: 1234.5 + at for at, name in enumerate(names)}),
    )


@pytest.fixture(scope="session")
def clean(events):
    return read_log(events)


@pytest.fixture(scope="session")
def assert_same():
    def check(one, other):
        pd.testing.assert_frame_equal(one.operations, other.operations)
        pd.testing.assert_frame_equal(one.orders, other.orders)

    return check


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
