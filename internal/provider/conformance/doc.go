// Package conformance holds only tests: one suite that every adapter and dialect must pass, through
// its real SDK over HTTP. The cases in contract_test.go run against the simulator, MinIO and, if
// THAW_TEST_REMOTE names one, a real account. The others need the simulator's faults.
package conformance
