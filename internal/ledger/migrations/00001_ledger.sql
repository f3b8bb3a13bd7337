-- The same text runs on SQLite and PostgreSQL. Times are Unix microseconds, and 0 is "never".
-- Amounts are exact decimals as text. Users' text is BYTEA, since a key may hold any bytes.

-- +goose Up
CREATE TABLE ledger (
    one      INTEGER PRIMARY KEY,
    identity TEXT   NOT NULL,
    -- Raising it numbers a restore, and locks out other claims until the transaction ends.
    turn     BIGINT NOT NULL
);

CREATE TABLE restores (
    number      BIGINT PRIMARY KEY,
    id          TEXT   NOT NULL UNIQUE,
    workflow    TEXT   NOT NULL,
    run         TEXT   NOT NULL,
    queue       TEXT   NOT NULL,
    fingerprint TEXT   NOT NULL,
    created_at  BIGINT NOT NULL,
    closed_at   BIGINT NOT NULL,
    revision    BIGINT NOT NULL,
    request     TEXT   NOT NULL,
    settings    TEXT   NOT NULL,
    plan        TEXT   NOT NULL,
    progress    TEXT   NOT NULL
);
CREATE INDEX restores_by_workflow ON restores (workflow, run);
CREATE INDEX restores_open ON restores (closed_at, fingerprint);

CREATE TABLE parts (
    restore BIGINT  NOT NULL,
    part    INTEGER NOT NULL,
    pace    TEXT    NOT NULL,
    PRIMARY KEY (restore, part)
);

CREATE TABLE objects (
    restore          BIGINT  NOT NULL,
    n                BIGINT  NOT NULL,
    part             INTEGER NOT NULL,
    bucket           TEXT    NOT NULL,
    object_key       BYTEA,
    version          BYTEA,
    name             BYTEA,
    live_version     TEXT    NOT NULL,
    restore_token    TEXT    NOT NULL,
    size             BIGINT  NOT NULL,
    modified_at      BIGINT  NOT NULL,
    etag             TEXT    NOT NULL,
    class            TEXT    NOT NULL,
    tier             TEXT    NOT NULL,
    state            INTEGER NOT NULL,
    phase            INTEGER NOT NULL,
    outcome          TEXT    NOT NULL,
    reason           BYTEA,
    observed_at      BIGINT  NOT NULL,
    requested_at     BIGINT  NOT NULL,
    expires_at       BIGINT  NOT NULL,
    wanted_until     BIGINT  NOT NULL,
    renew_at         BIGINT  NOT NULL,
    copy_begun_at    BIGINT  NOT NULL,
    days             INTEGER NOT NULL,
    maxed            INTEGER NOT NULL,
    billings         INTEGER NOT NULL,
    strikes          INTEGER NOT NULL,
    fetched          BIGINT  NOT NULL,
    reserved         TEXT    NOT NULL,
    restored_version TEXT    NOT NULL,
    checksum         TEXT    NOT NULL,
    PRIMARY KEY (restore, n)
);
CREATE INDEX objects_by_part ON objects (restore, part, n);

CREATE TABLE claims (
    restore   BIGINT  NOT NULL,
    n         BIGINT  NOT NULL,
    subject   BYTEA   NOT NULL,
    version   BYTEA,
    etag      TEXT    NOT NULL,
    holder    TEXT    NOT NULL,
    standing  INTEGER NOT NULL,
    sent_at   BIGINT  NOT NULL,
    until_at  BIGINT  NOT NULL,
    expiry_at BIGINT  NOT NULL,
    tier      TEXT    NOT NULL,
    days      INTEGER NOT NULL,
    amount    TEXT    NOT NULL,
    PRIMARY KEY (restore, n)
);
CREATE INDEX claims_by_subject ON claims (subject);
CREATE INDEX claims_by_age ON claims (standing, until_at);

-- n is the object's number, or minus the part's for summed API calls.
CREATE TABLE fees (
    restore    BIGINT  NOT NULL,
    n          BIGINT  NOT NULL,
    billing    INTEGER NOT NULL,
    kind       TEXT    NOT NULL,
    unit       TEXT    NOT NULL,
    id         TEXT    NOT NULL,
    at         BIGINT  NOT NULL,
    tier       TEXT    NOT NULL,
    quantity   TEXT    NOT NULL,
    unit_price TEXT,
    inferred   INTEGER NOT NULL,
    PRIMARY KEY (restore, n, billing, kind, unit)
);

CREATE TABLE workers (
    id      TEXT PRIMARY KEY,
    queue   TEXT   NOT NULL,
    host    TEXT   NOT NULL,
    pid     BIGINT NOT NULL,
    seen_at BIGINT NOT NULL
);

CREATE TABLE storages (
    queue    TEXT NOT NULL,
    path     TEXT NOT NULL,
    identity TEXT NOT NULL,
    PRIMARY KEY (queue, path)
);
