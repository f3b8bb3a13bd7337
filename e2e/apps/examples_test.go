package apps

import (
	"bufio"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

const examples = "../../examples/"

// app is a program that knows the service's address, and has no cloud credentials.
func (s *site) app(t *testing.T, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(testContext(t), program, args...)
	cmd.Env = []string{"HOME=" + t.TempDir(), "PATH=" + os.Getenv("PATH"), "TEMPORAL_ADDRESS=" + s.address}
	return cmd
}

func buildExample(t *testing.T, name string) string {
	program := filepath.Join(t.TempDir(), name+".exe")
	out, err := exec.Command("go", "build", "-o", program, examples+name).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return program
}

func (s *site) exampleOnDemand(t *testing.T) {
	s.put("ondemand", 1, sim.Object{})
	s.put("ondemand/slow", 1, sim.Object{ThawTime: sim.Never})
	app := s.app(t, buildExample(t, "ondemand"), "-listen", "127.0.0.1:0", "-folder", "s3://archive/ondemand/")
	printed, err := app.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, app.Start())
	t.Cleanup(func() { _ = app.Wait() }) // The end of the test's context kills it.
	url, err := bufio.NewReader(printed).ReadString('\n')
	require.NoError(t, err)

	ask := func(key string) (code int, status restore.Status) {
		reply, err := http.Post(strings.TrimSpace(url)+"/thaw/"+key, "", http.NoBody)
		require.NoError(t, err)
		defer reply.Body.Close()
		if reply.StatusCode < 300 {
			require.NoError(t, json.NewDecoder(reply.Body).Decode(&status))
		}
		return reply.StatusCode, status
	}
	code, _ := ask("slow/000")
	assert.Equal(t, http.StatusAccepted, code)
	for key, want := range map[string]int{"000": http.StatusOK, "missing": http.StatusNotFound} {
		await(t, "the app has an answer for "+key, func() bool {
			code, _ = ask(key)
			return code != http.StatusAccepted
		})
		assert.Equal(t, want, code)
	}
	_, status := ask("000")
	assert.EqualValues(t, 1, status.Objects.Ready)
	await(t, "each object is paid for once", func() bool { return s.retrievals("ondemand") == 2 })
}

func (s *site) exampleChild(t *testing.T) {
	source := s.put("child", 3, sim.Object{Data: []byte("one\ntwo\n")}).Sources[0]
	out, err := s.app(t, buildExample(t, "child"), source, filepath.Join(s.shared, "child")).CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, `(?m)^6 lines$`, string(out))
}

func (s *site) exampleTypeScript(t *testing.T) {
	const project = examples + "typescript"
	if _, err := os.Stat(project + "/node_modules"); err != nil {
		const reason = `run "npm ci" in examples/typescript first`
		require.NotEqual(t, "true", os.Getenv("CI"), reason)
		t.Skip(reason)
	}
	node := func(args ...string) (string, error) {
		cmd := s.app(t, "node", args...)
		cmd.Dir = project
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	source := s.put("typescript", 2, sim.Object{}).Sources[0]
	out, err := node("--import", "tsx", "start.ts", source)
	require.NoError(t, err, out)
	assert.Contains(t, out, "2 of 2 objects are readable")
	assert.Regexp(t, `typescript/001: ready until 2\d{3}-.*\nsucceeded, for 0\.\d+ USD`, out)
	assert.Equal(t, 2, s.retrievals("typescript"))

	out, err = node("--import", "tsx", "start.ts", source, "fast")
	require.Error(t, err, out)
	assert.Contains(t, out, "InvalidRequest (tier): ")

	out, err = node("node_modules/typescript/bin/tsc")
	require.NoError(t, err, out)
}
