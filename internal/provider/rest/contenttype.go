package rest

import (
	"path"
	"strings"
)

// ContentType returns the type under which a report is stored.
func ContentType(key string) string {
	switch strings.ToLower(path.Ext(key)) {
	case ".csv":
		return "text/csv; charset=utf-8"
	case ".jsonl":
		return "application/x-ndjson"
	}
	return "application/octet-stream"
}
