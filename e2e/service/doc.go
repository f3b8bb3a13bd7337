// Package service tests "thaw serve" and "thaw worker" as an operator runs them: with the web UI in
// a browser, and as several workers on PostgreSQL.
package service
