-- Version 1. Stores with this schema exist, so it changes only with a new version and a migration.
--
-- A "time" counts microseconds from 1970: in UTC if the property "zone" names one, and else on the
-- plant's own clock.

CREATE TABLE properties (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE events (
    id INTEGER PRIMARY KEY,  -- in the order of arrival
    time INTEGER NOT NULL,
    "order" TEXT NOT NULL,
    resource TEXT NOT NULL,  -- this and the operation are '' where unknown
    event TEXT NOT NULL,  -- Arrive, Produce, Route or Other
    operation TEXT NOT NULL,
    attributes TEXT,  -- a JSON object of texts; "due" is a time
    ends_row INTEGER NOT NULL,  -- a row of operations gives several events: 1 for its last
    UNIQUE ("order", time, resource, event, operation)
);
CREATE INDEX events_by_time ON events (time);

CREATE TABLE rejected (
    id INTEGER PRIMARY KEY,
    received TEXT NOT NULL,  -- by the computer's clock, in ISO 8601
    source TEXT NOT NULL,
    reason TEXT NOT NULL,
    content TEXT NOT NULL,
    digest TEXT NOT NULL UNIQUE  -- of the content
);

CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    reason TEXT NOT NULL,
    changes TEXT NOT NULL,  -- a JSON array of texts
    document TEXT NOT NULL  -- a model file
);

CREATE TABLE checks (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    model INTEGER NOT NULL REFERENCES models,
    indicator REAL NOT NULL,
    threshold REAL NOT NULL,
    status TEXT NOT NULL,
    cause TEXT NOT NULL,
    score REAL,
    failures INTEGER NOT NULL  -- in a row
);

CREATE TABLE samples (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    sample INTEGER NOT NULL,
    age INTEGER NOT NULL,
    score REAL,
    best INTEGER NOT NULL
);

CREATE TABLE states (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    model INTEGER NOT NULL REFERENCES models,
    work_in_progress INTEGER NOT NULL,
    throughput_per_day REAL NOT NULL,
    stations TEXT NOT NULL,  -- this and the forecasts are JSON arrays of objects
    forecasts TEXT NOT NULL
);

CREATE TABLE decisions (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    "order" TEXT NOT NULL,
    station TEXT NOT NULL,
    path TEXT NOT NULL,  -- a JSON array of stations
    remaining_s REAL,
    default_s REAL,
    gain REAL,
    outcome TEXT NOT NULL
);
CREATE INDEX decisions_by_order ON decisions ("order");
