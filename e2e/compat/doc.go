// Package compat opens the data directories that earlier releases wrote, and records new fixtures:
// those directories, and the histories that package workflows replays. See CONTRIBUTING.md.
package compat
