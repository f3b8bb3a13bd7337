// Package lint checks the Dockerfile and the compose file with Docker's own
// parsers, without a Docker engine. It is a separate module, to keep those
// parsers out of thaw's dependencies.
package lint
