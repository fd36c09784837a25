-- Format 1. Times are Unix milliseconds; spans include their start and exclude their end.

CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE day_rules (
    valid_from INTEGER PRIMARY KEY, timezone TEXT NOT NULL, start_minute INTEGER NOT NULL
);
-- Totals before kept_from stand alone: their samples have passed the retention.
-- flags and quality are those of the last polled sample.
CREATE TABLE meters (
    name TEXT PRIMARY KEY, number INTEGER NOT NULL UNIQUE, kept_from INTEGER,
    flags INTEGER NOT NULL DEFAULT 0, quality INTEGER NOT NULL DEFAULT 0
);

-- What holds from when. Where settings overlap, the later row wins.
CREATE TABLE settings (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    recorded INTEGER NOT NULL, content TEXT NOT NULL
);
CREATE INDEX settings_by_meter ON settings (meter);
CREATE TABLE analyses (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, time INTEGER NOT NULL, composition TEXT NOT NULL,
    sum_pct REAL NOT NULL, calorific_value REAL, source TEXT NOT NULL, recorded INTEGER NOT NULL,
    withdrawn INTEGER
);
CREATE UNIQUE INDEX analyses_in_force ON analyses (meter, time) WHERE withdrawn IS NULL;
CREATE TABLE calorific_values (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, time INTEGER NOT NULL, gross REAL NOT NULL
);
CREATE INDEX calorific_values_by_meter ON calorific_values (meter, time);
-- The combination of the three that a sample was calculated with; 0 stands for none.
CREATE TABLE bases (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, settings INTEGER NOT NULL,
    analysis INTEGER NOT NULL, measured INTEGER NOT NULL,
    standard_density REAL NOT NULL, calorific_value REAL NOT NULL, atmosphere REAL NOT NULL,
    clock_error REAL NOT NULL, rollover REAL NOT NULL, top_flow REAL NOT NULL,
    UNIQUE (meter, settings, analysis, measured)
);
-- Tells a running service whose timeline to read again.
CREATE TABLE timeline_changes (id INTEGER PRIMARY KEY AUTOINCREMENT, meter TEXT NOT NULL UNIQUE);

-- Samples: a row a tick in the journal, then chunks by meter, none across a UTC midnight.
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, last INTEGER NOT NULL, meters BLOB NOT NULL, samples BLOB NOT NULL
);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, meter TEXT NOT NULL, first INTEGER NOT NULL,
    last INTEGER NOT NULL, count INTEGER NOT NULL, sealed INTEGER NOT NULL,
    checksum INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE UNIQUE INDEX chunks_by_time ON chunks (meter, last);
CREATE INDEX chunks_unsealed ON chunks (meter, first, last, count) WHERE NOT sealed;
CREATE TABLE samples_set_aside (meter TEXT NOT NULL, first INTEGER NOT NULL, data BLOB NOT NULL);

CREATE TABLE minutes (
    meter TEXT NOT NULL, hour INTEGER NOT NULL, records BLOB NOT NULL, UNIQUE (meter, hour)
);
CREATE TABLE totals (
    period TEXT NOT NULL, meter TEXT NOT NULL, start INTEGER NOT NULL, record BLOB NOT NULL,
    PRIMARY KEY (period, meter, start)
) WITHOUT ROWID;
CREATE TABLE superseded_totals (
    period TEXT NOT NULL, meter TEXT NOT NULL, start INTEGER NOT NULL,
    superseded_by INTEGER NOT NULL, record BLOB NOT NULL, minutes BLOB,
    UNIQUE (period, meter, start, superseded_by)
);
CREATE TABLE revisions (
    meter TEXT NOT NULL, number INTEGER NOT NULL, time INTEGER NOT NULL, actor TEXT NOT NULL,
    reason TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    volume_change REAL NOT NULL, energy_change REAL NOT NULL, PRIMARY KEY (meter, number)
);
CREATE TABLE closed_months (
    month TEXT PRIMARY KEY, start INTEGER NOT NULL, end INTEGER NOT NULL, time INTEGER NOT NULL,
    actor TEXT NOT NULL
);
CREATE TABLE adjustments (
    meter TEXT NOT NULL, revision INTEGER NOT NULL, month TEXT NOT NULL,
    volume_change REAL NOT NULL, energy_change REAL NOT NULL, PRIMARY KEY (meter, revision, month)
);
CREATE TABLE recalculations_due (
    meter TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, cause TEXT NOT NULL
);

-- The refit loop. A set's status is pending, loaded or dropped.
CREATE TABLE coefficient_sets (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, status TEXT NOT NULL, fitted INTEGER NOT NULL,
    analysis_time INTEGER, composition TEXT NOT NULL, content TEXT NOT NULL,
    shown INTEGER, loaded INTEGER, loaded_by TEXT
);
CREATE INDEX coefficient_sets_by_meter ON coefficient_sets (meter, status, loaded);
-- time is that of the analysis, or of the change that called for the check; flow is in m³/s.
CREATE TABLE drift_checks (
    meter TEXT NOT NULL, time INTEGER NOT NULL, standard_flow REAL NOT NULL,
    drift_pct REAL NOT NULL, limit_pct REAL NOT NULL, calculation_uncertainty_pct REAL NOT NULL,
    refit INTEGER NOT NULL, PRIMARY KEY (meter, time)
) WITHOUT ROWID;
-- state is requested, writing, or the outcome.
CREATE TABLE downloads (
    id INTEGER PRIMARY KEY, meter TEXT NOT NULL, coefficient_set INTEGER NOT NULL,
    time INTEGER NOT NULL, actor TEXT NOT NULL, state TEXT NOT NULL, detail TEXT NOT NULL
);
-- Columns in the order of the key, or SQLite 3.40 reports sound rows as damaged.
CREATE TABLE tasks (
    kind TEXT NOT NULL, due INTEGER NOT NULL, meter TEXT NOT NULL, PRIMARY KEY (kind, due, meter)
) WITHOUT ROWID;

-- The field.
CREATE TABLE device_archive (
    meter TEXT NOT NULL, period TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    volume REAL NOT NULL, content TEXT NOT NULL, PRIMARY KEY (meter, period, start)
) WITHOUT ROWID;
CREATE TABLE device_events (
    device TEXT NOT NULL, time INTEGER NOT NULL, register INTEGER NOT NULL,
    description TEXT NOT NULL, old REAL, new REAL, raw BLOB NOT NULL, UNIQUE (device, raw)
);
CREATE TABLE state_changes (
    meter TEXT NOT NULL, time INTEGER NOT NULL, state TEXT NOT NULL, entered INTEGER NOT NULL
);
CREATE INDEX state_changes_by_meter ON state_changes (meter, time);
-- mode is calibration or constant; value is in SI units.
CREATE TABLE overrides (
    meter TEXT NOT NULL, input TEXT NOT NULL, mode TEXT NOT NULL, value REAL,
    time INTEGER NOT NULL, actor TEXT NOT NULL, reason TEXT NOT NULL, PRIMARY KEY (meter, input)
);
CREATE TABLE link_health (
    time INTEGER NOT NULL, link TEXT NOT NULL, connected INTEGER NOT NULL,
    requests INTEGER NOT NULL, failures INTEGER NOT NULL, polls INTEGER NOT NULL,
    late_polls INTEGER NOT NULL, last_error TEXT NOT NULL, PRIMARY KEY (time, link)
) WITHOUT ROWID;

-- scope is meter, link, device or site.
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, scope TEXT NOT NULL, subject TEXT NOT NULL, kind TEXT NOT NULL,
    state TEXT NOT NULL, active INTEGER NOT NULL, priority TEXT NOT NULL, message TEXT NOT NULL,
    cost TEXT NOT NULL, action TEXT NOT NULL, raised INTEGER NOT NULL, changed INTEGER NOT NULL,
    acknowledged_by TEXT, shelved_until INTEGER
);
CREATE UNIQUE INDEX alarms_open ON alarms (kind, scope, subject) WHERE state != 'cleared';
CREATE INDEX alarms_by_change ON alarms (changed);
CREATE TABLE alarm_events (
    id INTEGER PRIMARY KEY, alarm INTEGER NOT NULL, time INTEGER NOT NULL, event TEXT NOT NULL,
    state TEXT NOT NULL, actor TEXT
);
CREATE INDEX alarm_events_by_alarm ON alarm_events (alarm);

-- What each route has heard of a condition, and has yet to hear. `alarm` is its newest alarm;
-- `raises` counts the times it was raised since the last message, the first of them at `since`.
CREATE TABLE outbox (
    route TEXT NOT NULL, kind TEXT NOT NULL, scope TEXT NOT NULL, subject TEXT NOT NULL,
    alarm INTEGER NOT NULL, raises INTEGER NOT NULL, since INTEGER NOT NULL,
    sent INTEGER NOT NULL DEFAULT 0, sent_active INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (route, kind, scope, subject)
) WITHOUT ROWID;

-- What InfluxDB has yet to hear of. The forwarder shortens and removes rows as it goes.
CREATE TABLE changes (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, meter TEXT NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, recorded INTEGER NOT NULL,
    revised INTEGER NOT NULL
);

CREATE TABLE audit (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, actor TEXT NOT NULL, action TEXT NOT NULL,
    subject TEXT NOT NULL, detail TEXT NOT NULL, hash TEXT NOT NULL
);
CREATE TRIGGER audit_is_not_changed BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_is_not_cut BEFORE DELETE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
