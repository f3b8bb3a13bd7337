package engine

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/Masterminds/semver/v3"
	"go.temporal.io/server/schema"
	"go.temporal.io/server/schema/sqlite"
)

// The paths of the server's SQL scripts in its embedded assets.
const (
	storeAssets      = "sqlite/v3/temporal"
	visibilityAssets = "sqlite/v3/visibility"
)

// ErrNewerSchema means that a newer thaw has used the data directory.
var ErrNewerSchema = errors.New("the data directory was written by a newer thaw")

// schemaVersions is recorded in the database, because the server keeps no
// version on SQLite and would run on any schema.
type schemaVersions struct {
	Store      string `json:"store"`
	Visibility string `json:"visibility"`
}

var currentSchema = schemaVersions{Store: sqlite.Version, Visibility: sqlite.VisibilityVersion}

func (v schemaVersions) String() string {
	return fmt.Sprintf("%s (visibility %s)", v.Store, v.Visibility)
}

func (v schemaVersions) checkKnown() error {
	newerStore := compareVersions(v.Store, currentSchema.Store) > 0
	newerVisibility := compareVersions(v.Visibility, currentSchema.Visibility) > 0
	if newerStore || newerVisibility {
		return fmt.Errorf(
			"%w: its engine schema is %s, and this thaw knows %s; upgrade thaw, or use another data directory",
			ErrNewerSchema, v, currentSchema)
	}
	return nil
}

// compareVersions treats a version that it cannot parse as newer.
func compareVersions(version, known string) int {
	parsed, err := semver.NewVersion(version)
	if err != nil {
		return 1
	}
	return parsed.Compare(semver.MustParse(known))
}

// prepareSchema creates or upgrades the schema. The scripts and the new version
// are written in one transaction, so a crash changes nothing.
func prepareSchema(ctx context.Context, file string) error {
	db, err := openDatabase(file)
	if err != nil {
		return err
	}
	defer db.Close()

	found, err := readSchema(ctx, db)
	switch {
	case errors.Is(err, errEmptyDatabase):
		return applyScripts(ctx, db, []string{storeAssets + "/schema.sql", visibilityAssets + "/schema.sql"})
	case err != nil:
		return fmt.Errorf("read the schema version of %s: %w", file, err)
	case found == currentSchema:
		return nil
	}
	return upgradeSchema(ctx, db, found, file+".schema-"+found.Store+".bak")
}

var errEmptyDatabase = errors.New("the database is empty")

func readSchema(ctx context.Context, db *sql.DB) (found schemaVersions, err error) {
	var tables int
	if err := db.QueryRowContext(ctx, "SELECT count(*) FROM sqlite_schema").Scan(&tables); err != nil {
		return found, err
	}
	if tables == 0 {
		return found, errEmptyDatabase
	}
	err = db.QueryRowContext(ctx, "SELECT store, visibility FROM thaw_schema").Scan(&found.Store, &found.Visibility)
	return found, err
}

func upgradeSchema(ctx context.Context, db *sql.DB, found schemaVersions, backup string) error {
	if err := found.checkKnown(); err != nil {
		return err
	}
	storeSteps, storeErr := upgradeScripts(storeAssets, found.Store, currentSchema.Store)
	visibilitySteps, visibilityErr := upgradeScripts(visibilityAssets, found.Visibility, currentSchema.Visibility)
	if err := errors.Join(storeErr, visibilityErr); err != nil {
		return fmt.Errorf("find the steps from engine schema %s to %s: %w", found, currentSchema, err)
	}
	if err := backUp(ctx, db, backup); err != nil {
		return fmt.Errorf("back up to %s before upgrading: %w", backup, err)
	}
	return applyScripts(ctx, db, append(storeSteps, visibilitySteps...))
}

// backUp copies the database to file, replacing any backup that an interrupted
// upgrade left there.
func backUp(ctx context.Context, db *sql.DB, file string) error {
	if err := os.WriteFile(file, nil, fileMode); err != nil {
		return err
	}
	if _, err := db.ExecContext(ctx, "VACUUM INTO ?", file); err != nil {
		return err
	}
	written, err := os.OpenFile(file, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(written.Sync(), written.Close())
}

// upgradeScripts lists, in order, the scripts of every version after from.
func upgradeScripts(assets, from, to string) ([]string, error) {
	if from == to {
		return nil, nil
	}
	steps, err := fs.ReadDir(schema.Assets(), assets+"/versioned")
	if err != nil {
		return nil, err
	}
	steps = slices.DeleteFunc(steps, func(step fs.DirEntry) bool { return compareVersions(step.Name(), from) <= 0 })
	slices.SortFunc(steps, func(a, b fs.DirEntry) int { return compareVersions(a.Name(), b.Name()) })

	var scripts []string
	for _, step := range steps {
		dir := path.Join(assets, "versioned", step.Name())
		text, err := fs.ReadFile(schema.Assets(), dir+"/manifest.json")
		if err != nil {
			return nil, err
		}
		var manifest struct{ SchemaUpdateCqlFiles []string }
		if err := json.Unmarshal(text, &manifest); err != nil {
			return nil, err
		}
		for _, name := range manifest.SchemaUpdateCqlFiles {
			scripts = append(scripts, path.Join(dir, name))
		}
	}
	return scripts, nil
}

// applyScripts runs the server's scripts and records the current version.
func applyScripts(ctx context.Context, db *sql.DB, scripts []string) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()

	for _, script := range scripts {
		text, err := fs.ReadFile(schema.Assets(), script)
		if err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, string(text)); err != nil {
			return fmt.Errorf("apply %s: %w", script, err)
		}
	}
	const stamp = `DROP TABLE IF EXISTS thaw_schema;
		CREATE TABLE thaw_schema (store TEXT NOT NULL, visibility TEXT NOT NULL);
		INSERT INTO thaw_schema VALUES (?, ?)`
	if _, err := tx.ExecContext(ctx, stamp, currentSchema.Store, currentSchema.Visibility); err != nil {
		return fmt.Errorf("record the schema version: %w", err)
	}
	return tx.Commit()
}
