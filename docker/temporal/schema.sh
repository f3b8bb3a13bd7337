#!/bin/sh
# Creates Temporal's two databases, or brings their schemas up to date.
# temporal-sql-tool reads the connection from the SQL_ variables.
set -eu

prepare() {
	temporal-sql-tool --db "$1" create-database
	temporal-sql-tool --db "$1" setup-schema --version 0.0
	temporal-sql-tool --db "$1" update-schema --schema-name "postgresql/v12/$2"
}

prepare temporal temporal
prepare temporal_visibility visibility
