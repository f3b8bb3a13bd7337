package ledger

import (
	"io/fs"
	"testing"
	"time"

	"github.com/pressly/goose/v3"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// v1Row has the columns of version 1 that the migration reads, and what it must derive from them.
type v1Row struct {
	name              string
	phase             lifecycle.Phase
	state             provider.State
	outcome           restore.Outcome
	requested         time.Time
	billings, strikes int
	checksum          string

	want lifecycle.Object
}

func v1Rows() []v1Row {
	const pending, ready = restore.OutcomePending, restore.OutcomeReady
	return []v1Row{
		{name: "not requested", phase: lifecycle.Queued, state: provider.Frozen, outcome: pending},
		{
			name: "request without a reply", phase: lifecycle.Queued, state: provider.Frozen, outcome: pending,
			strikes: 1, want: lifecycle.Object{Retries: lifecycle.Retries{ReplyLost: true}},
		},
		{
			name: "frozen again after its delivery", phase: lifecycle.Queued, outcome: restore.OutcomeDelivered,
			billings: 3, checksum: "md5", want: lifecycle.Object{Thaws: 1, Delivered: true},
		},
		{
			name: "own thaw, with failed checks", phase: lifecycle.Thawing, state: provider.Thawing, outcome: pending,
			requested: noon, billings: 1, strikes: 2, want: lifecycle.Object{WaitingSince: noon, Thaws: 1},
		},
		{
			name: "someone else's thaw", phase: lifecycle.Thawing, state: provider.Thawing, outcome: pending,
			requested: noon, want: lifecycle.Object{WaitingSince: noon},
		},
		{
			// If its window closes, the timeout of the next thaw must not count from this one's request.
			name: "readable, but not yet read", phase: lifecycle.Thawing, state: provider.Readable, outcome: pending,
			requested: noon, billings: 1, want: lifecycle.Object{Thaws: 1},
		},
		{
			name: "download that broke", phase: lifecycle.Delivering, state: provider.Readable, outcome: ready,
			requested: noon, billings: 2, strikes: 1, want: lifecycle.Object{Thaws: 1},
		},
		{name: "readable from the start", phase: lifecycle.Kept, state: provider.Readable, outcome: ready},
		{
			name: "checked by a drill", phase: lifecycle.Kept, state: provider.Readable, outcome: ready,
			requested: noon, billings: 2, checksum: "crc32c", want: lifecycle.Object{Thaws: 1, Delivered: true},
		},
		{
			name: "copied without a checksum", phase: lifecycle.Done, state: provider.Readable,
			outcome: restore.OutcomeDelivered, want: lifecycle.Object{Delivered: true},
		},
		{
			name: "already at the destination", phase: lifecycle.Done, outcome: restore.OutcomeSkipped,
			checksum: "etag", want: lifecycle.Object{Delivered: true},
		},
		{name: "skipped", phase: lifecycle.Done, outcome: restore.OutcomeSkipped},
		{
			name: "failed", phase: lifecycle.Done, outcome: restore.OutcomeFailed,
			strikes: 5, want: lifecycle.Object{ConsecutiveFailures: 5},
		},
	}
}

// createV1 makes a ledger with the first release's schema, and the rows as objects of restore 1.
func createV1(t *testing.T, location string, rows []v1Row) {
	t.Helper()
	connect, dialect := connectSQLite, goose.DialectSQLite3
	if IsPostgres(location) {
		connect, dialect = connectPostgres, goose.DialectPostgres
	}
	l, err := connect(location)
	require.NoError(t, err)
	defer func() { assert.NoError(t, l.Close()) }()
	files, err := fs.Sub(migrationFiles, "migrations")
	require.NoError(t, err)
	migrations, err := goose.NewProvider(dialect, l.writer, files, goose.WithTableName(versionTable))
	require.NoError(t, err)
	_, err = migrations.UpTo(t.Context(), 1)
	require.NoError(t, err)

	s := l.session(l.writer)
	require.NoError(t, s.exec(t.Context(), "INSERT INTO ledger VALUES (1, 'first-release', 1)"))
	for i, row := range rows {
		require.NoError(t, s.exec(t.Context(), `INSERT INTO objects (
				restore, part, bucket, live_version, restore_token, size, modified_at, etag, class, tier,
				observed_at, expires_at, wanted_until, renew_at, copy_begun_at, days, maxed, fetched, reserved,
				restored_version, n, object_key, phase, state, outcome, requested_at, billings, strikes, checksum
			) VALUES (1, 2, 'b', '', '', 7, 0, 'e', 'GLACIER', 'bulk', 0, 0, 0, 0, 0, 3, 1, 4, '0.25', '',
				?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			i+1, []byte(row.name), int64(row.phase), int64(row.state), string(row.outcome), micros(row.requested),
			row.billings, row.strikes, row.checksum))
	}
}

// migrated adds the columns that the migration must leave alone to those that it derives.
func (row v1Row) migrated(n int) *lifecycle.Object {
	o := row.want
	o.N, o.Part, o.Bucket, o.Size, o.ETag, o.Class, o.Tier = int64(n), 2, "b", 7, "e", "GLACIER", restore.Bulk
	o.Days, o.RenewalRefused, o.Fetched, o.Reserved = 3, true, 4, decimal.RequireFromString("0.25")
	o.Key, o.Phase, o.State, o.Outcome = row.name, row.phase, row.state, row.outcome
	o.Requested, o.Billings, o.Checksum = row.requested, row.billings, row.checksum
	return &o
}

func TestMigrationFromVersion1KeepsWhatEachRowMeant(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		rows := v1Rows()
		createV1(t, location, rows)

		l := open(t, location)

		assert.Equal(t, "first-release", l.Identity())
		migrated := readObjects(t, l, 1, All())
		require.Len(t, migrated, len(rows))
		for i, row := range rows {
			assert.Equal(t, row.migrated(i+1), migrated[i], row.name)
		}
	})
}

// The migration's SQL and the first release's rows have these numbers in them.
func TestStoredNumbersNeverChange(t *testing.T) {
	assert.Equal(t, []lifecycle.Phase{0, 1, 2, 3, 4, 5}, []lifecycle.Phase{
		lifecycle.Queued, lifecycle.Thawing, lifecycle.Delivering, lifecycle.Kept, lifecycle.Done, lifecycle.Verifying,
	})
	assert.Equal(t, []provider.State{0, 1, 2, 3},
		[]provider.State{provider.Unknown, provider.Frozen, provider.Thawing, provider.Readable})
	assert.Equal(t, []lifecycle.ClaimState{0, 1, 2},
		[]lifecycle.ClaimState{lifecycle.InDoubt, lifecycle.Missed, lifecycle.Resolved})
}
