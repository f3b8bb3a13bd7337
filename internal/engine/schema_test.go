package engine

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/server/schema"
)

func databaseIn(dir string) string { return directory(filepath.Join(dir, "engine")).database() }

func execute(t *testing.T, file, statements string) {
	t.Helper()
	db, err := openDatabase(file)
	require.NoError(t, err)
	defer db.Close()
	_, err = db.Exec(statements)
	require.NoError(t, err)
}

func queryText(t *testing.T, file, query string) (text string) {
	t.Helper()
	db, err := openDatabase(file)
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.QueryRow(query).Scan(&text))
	return text
}

func tableColumns(t *testing.T, file string) string {
	t.Helper()
	return queryText(t, file, `SELECT group_concat(t.name || '.' || c.name, ' ' ORDER BY t.name, c.name)
		FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'`)
}

func TestWritesAreDurable(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "temporal.db")
	require.Equal(t, "wal", queryText(t, file, "PRAGMA journal_mode"))
	require.Equal(t, "2", queryText(t, file, "PRAGMA synchronous"), "2 is FULL")
}

func TestKillDuringFirstSetUp(t *testing.T) {
	t.Parallel()
	for _, delay := range []int{0, 10, 40, 200} {
		t.Run(fmt.Sprintf("after %d ms", delay), func(t *testing.T) {
			dir := t.TempDir()
			first := spawn(t, dir, idles)
			created := func() bool {
				_, err := os.Stat(databaseIn(dir))
				return err == nil
			}
			require.Eventually(t, created, testTimeout, time.Millisecond)
			time.Sleep(time.Duration(delay) * time.Millisecond)
			first.kill(t)
			requireWorks(t, open(t, testOptions(dir)))
		})
	}
}

func TestNewerSchemaIsRefused(t *testing.T) {
	t.Parallel()
	for _, column := range []string{"store", "visibility"} {
		dir := t.TempDir()
		file := databaseIn(dir)
		require.NoError(t, os.Mkdir(filepath.Dir(file), dirMode))
		require.NoError(t, prepareSchema(t.Context(), file))
		execute(t, file, "UPDATE thaw_schema SET "+column+" = '0.100'")

		_, err := Open(testContext(t), testOptions(dir))
		require.ErrorIs(t, err, ErrNewerSchema)
		require.ErrorContains(t, err, "0.100")
		require.ErrorContains(t, err, currentSchema.String())
		require.Equal(t, "0.100", queryText(t, file, "SELECT "+column+" FROM thaw_schema"))
	}
}

func TestHostWithANewerSchemaIsNotJoined(t *testing.T) {
	t.Parallel()
	options := testOptions(t.TempDir())
	e := open(t, options)
	host, err := e.dir.readRecord()
	require.NoError(t, err)
	host.Schema.Store = "1.0"
	require.NoError(t, e.dir.writeRecord(host))

	_, err = Open(testContext(t), options)
	require.ErrorIs(t, err, ErrNewerSchema)
}

func TestDamagedDatabaseIsNamedAndKept(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := databaseIn(dir)
	require.NoError(t, os.Mkdir(filepath.Dir(file), dirMode))
	require.NoError(t, os.WriteFile(file, []byte("not a database at all"), fileMode))

	_, err := Open(testContext(t), testOptions(dir))
	require.ErrorContains(t, err, file)
	kept, err := os.ReadFile(file)
	require.NoError(t, err)
	require.Equal(t, "not a database at all", string(kept))
}

func TestOlderSchemaIsUpgradedAfterABackup(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := databaseIn(dir)
	spawn(t, dir, hangs).ready(t).kill(t)
	current := tableColumns(t, file)
	execute(t, file, `DROP TABLE tasks_v2; DROP TABLE task_queues_v2; DROP TABLE current_chasm_executions;
		UPDATE thaw_schema SET store = '0.9'`)
	old := tableColumns(t, file)

	c := startWorker(t, open(t, testOptions(dir)))
	require.NoError(t, c.GetWorkflow(t.Context(), "stuck", "").Get(testContext(t), nil))
	require.Equal(t, current, tableColumns(t, file))
	require.Equal(t, currentSchema.Store, queryText(t, file, "SELECT store FROM thaw_schema"))
	require.Equal(t, old, tableColumns(t, file+".schema-0.9.bak"))
}

func TestFailedUpgradeChangesNothing(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "temporal.db")
	require.NoError(t, prepareSchema(t.Context(), file))
	// Step 0.10 will succeed, and step 0.11 will fail because its table already exists.
	execute(t, file, "DROP TABLE tasks_v2; DROP TABLE task_queues_v2; UPDATE thaw_schema SET store = '0.9'")
	before := tableColumns(t, file)

	for range 2 {
		require.ErrorContains(t, prepareSchema(t.Context(), file), "v0.11")
		require.Equal(t, before, tableColumns(t, file))
	}
}

func TestVisibilitySchemaIsTheKnownOne(t *testing.T) {
	t.Parallel()
	text, err := fs.ReadFile(schema.Assets(), visibilityAssets+"/schema.sql")
	require.NoError(t, err)
	const known = "d0044d38916c173388dd6c7d62032a788970c5be819f69ea4e1aea9ad97a101f"
	require.Equal(t, known, fmt.Sprintf("%x", sha256.Sum256(text)),
		"The server ships no upgrade scripts for this schema. "+
			"Compare it with the last release's, and add an upgrade for existing data directories.")
}
