// Package lint checks the Dockerfile and the compose file with Docker's own
// parsers, where no Docker engine runs. It is a module of its own, to keep
// those parsers out of thaw's dependencies.
package lint
