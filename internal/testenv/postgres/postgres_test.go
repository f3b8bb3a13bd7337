package postgres_test

import (
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/testenv/postgres"
)

func execute(t *testing.T, url, statement string) error {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(t.Context()) }()
	_, err = conn.Exec(t.Context(), statement)
	return err
}

func TestEachDatabaseIsEmpty(t *testing.T) {
	t.Parallel()
	require.NoError(t, execute(t, postgres.Database(t), "CREATE TABLE kept (n int)"))
	require.ErrorContains(t, execute(t, postgres.Database(t), "SELECT * FROM kept"), "does not exist")
}

func TestDataOutlivesARestart(t *testing.T) {
	t.Parallel()
	server := postgres.Start(t)
	url := server.NewDatabase(t)
	require.NoError(t, execute(t, url, "CREATE TABLE kept (n int)"))

	server.Stop(t)
	require.Error(t, execute(t, url, "SELECT * FROM kept"))
	server.Resume(t)
	require.NoError(t, execute(t, url, "SELECT * FROM kept"))
}
