package engine

import (
	"database/sql"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/sqlite"
)

// pragmas make each commit reach the disk before it returns.
var pragmas = map[string]string{
	"busy_timeout": "10000",
	"journal_mode": "wal",
	"synchronous":  "full",
}

// uriPath escapes the characters of a path that are special in a SQLite URI.
func uriPath(path string) string {
	path = strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(filepath.ToSlash(path))
	return "///" + strings.TrimPrefix(path, "/")
}

func storeConfig(path string) config.SQL {
	return config.SQL{PluginName: sqlite.PluginName, DatabaseName: uriPath(path), ConnectAttributes: pragmas}
}

// openDatabase opens the file with the same settings as the server, creating it
// if needed.
func openDatabase(path string) (*sql.DB, error) {
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	query := url.Values{}
	for name, value := range pragmas {
		query.Add("_pragma", name+"="+value)
	}
	return sql.Open("sqlite", "file:"+uriPath(path)+"?"+query.Encode())
}

// createPrivate creates an empty file that only the user can access. SQLite
// keeps that mode, and applies it to the WAL and shared-memory files. An
// existing file is not opened, because closing it would release the POSIX locks
// that SQLite holds on it in this process.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, fileMode)
	if os.IsExist(err) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}
