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

// uriPath escapes what a SQLite URI would not take as part of a file's name.
func uriPath(path string) string {
	path = strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(filepath.ToSlash(path))
	return "///" + strings.TrimPrefix(path, "/")
}

func storeConfig(path string) config.SQL {
	return config.SQL{PluginName: sqlite.PluginName, DatabaseName: uriPath(path), ConnectAttributes: pragmas}
}

// openDatabase opens the file as the server will, creating it if need be.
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

// createPrivate makes an empty file, whose mode SQLite keeps and gives to its
// side files. It does not open one that exists: closing that would drop the
// locks that SQLite holds on it in this process.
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
