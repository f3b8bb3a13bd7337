-- Gives each fact about an object a column of its own, and adds the state of the retry rules.

-- +goose Up
ALTER TABLE objects ADD COLUMN waiting_since BIGINT NOT NULL DEFAULT 0;
ALTER TABLE objects ADD COLUMN thaws INTEGER NOT NULL DEFAULT 0;
ALTER TABLE objects ADD COLUMN delivered INTEGER NOT NULL DEFAULT 0;
-- JSON, or empty while nothing has gone wrong.
ALTER TABLE objects ADD COLUMN retries TEXT NOT NULL DEFAULT '';

-- Version 1 took a checksum to mean a delivery.
UPDATE objects SET delivered = 1 WHERE outcome = 'delivered' OR checksum <> '';

-- The other columns matter only to unfinished objects. Phase 0 is queued, 1 thawing and 4 done.
-- Version 1 kept an object in phase 1 while it was readable (state 3) but not yet read. Its wait is over.
-- Version 1 took any failure of a queued object to mean that a reply may have been lost.
UPDATE objects SET
    waiting_since = CASE WHEN phase = 1 AND state <> 3 THEN requested_at ELSE 0 END,
    thaws = CASE WHEN billings > 0 THEN 1 ELSE 0 END,
    retries = CASE WHEN phase = 0 AND strikes > 0 THEN '{"reply_lost":true}' ELSE '' END,
    strikes = 0
WHERE phase <> 4;
