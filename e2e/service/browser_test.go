package service

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

const hostileName = "<img src=x> *a* [x](y) `b` www.example.com"

// findBrowser returns Chromium's path. CI must have all that the test needs; elsewhere it is skipped.
func findBrowser(t *testing.T) string {
	chromium, err := exec.LookPath("chromium")
	if err == nil {
		_, err = exec.LookPath("node")
	}
	if err == nil {
		_, err = os.Stat(filepath.Join("browser", "node_modules", "playwright-core"))
	}
	if err != nil {
		giveUp := t.Skipf
		if os.Getenv("CI") == "true" {
			giveUp = t.Fatalf
		}
		giveUp(`it needs chromium, node, and "npm ci" in e2e/service/browser: %v`, err)
	}
	return chromium
}

// TestWebUI sets restores up for browser/operator.js to inspect and to control.
func TestWebUI(t *testing.T) {
	chromium := findBrowser(t)
	t.Parallel()
	s := newSite(t)
	d := s.serve()
	s.cloud.Put(bucket, sim.Object{Key: hostileName, Class: sim.Glacier, Size: 1, RestoredFor: 2 * time.Hour})
	s.cloud.Put(bucket, sim.Object{Key: "huge", Class: sim.Glacier, Size: 400 << 30, NoChecksum: true})
	var (
		held      = detach(s.User, "restore", "s3://archive/"+hostileName, "s3://archive/missing", "--hold")
		expensive = detach(s.User, "restore", "s3://archive/huge", "--tier", "expedited")
		capped    = detach(s.User, "restore", s.put("capped", 2, sim.Object{}), "--tier", "expedited",
			"--max-cost", "0.001")
		sleeping = detach(s.User, "restore", s.put("sleeping", 3, sim.Object{ThawTime: sim.Never}), "--tier", "bulk",
			"--timeout", "30d")
	)
	d.awaitState(s.User, held, restore.Holding)

	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	operator := exec.CommandContext(ctx, "node", filepath.Join("browser", "operator.js"))
	operator.Env = []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + s.Home, "CHROMIUM=" + chromium, "UI=" + d.address("Web UI"),
		"NAME=" + hostileName,
		"HELD=" + held, "EXPENSIVE=" + expensive, "CAPPED=" + capped, "SLEEPING=" + sleeping,
	}
	output, err := operator.CombinedOutput()
	require.NoError(t, err, "%s", output)

	d.awaitState(s.User, held, restore.Partial)
	d.awaitState(s.User, expensive, restore.Succeeded)
	assert.Equal(t, "7", d.awaitState(s.User, capped, restore.Succeeded).Cost.Cap.String())
	d.awaitState(s.User, sleeping, restore.Cancelled)
}
