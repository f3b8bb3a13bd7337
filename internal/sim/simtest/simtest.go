// Package simtest serves the simulator for the length of a test.
package simtest

import (
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/thaw-restore/thaw/internal/sim"
)

// Start serves a new Cloud on loopback, and returns it with its URL.
func Start(tb testing.TB, options sim.Options) (*sim.Cloud, string) {
	tb.Helper()
	cloud := sim.New(options)
	server := httptest.NewServer(cloud)
	tb.Cleanup(func() {
		cloud.Close()
		server.CloseClientConnections()
		server.Close()
	})
	return cloud, server.URL
}

// Setenv points the test's own process at a Cloud, so the test cannot be parallel.
func Setenv(tb testing.TB, cloud *sim.Cloud, url string) {
	tb.Helper()
	for _, variable := range cloud.Env(url) {
		name, value, _ := strings.Cut(variable, "=")
		tb.Setenv(name, value)
	}
}

// Clock is a time that only the test moves. Give its Now to sim.Options.
type Clock struct {
	mu  sync.Mutex
	now time.Time
}

// NewClock returns a Clock that is set to start.
func NewClock(start time.Time) *Clock { return &Clock{now: start} }

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// Advance moves the clock forward.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = c.now.Add(d)
}
