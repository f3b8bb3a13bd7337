// Package e2e tests the built binary as its users run it, against the simulator and MinIO.
package e2e
