package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/offline"
)

func TestBadInputExitsOneAndSpendsNothing(t *testing.T) {
	w := newWorld(t, sim.Options{})
	w.fill("data/", sim.Glacier, 2)
	w.Write("file", "not a directory")
	w.Write("broken.csv", "key,size\n\"data/00,1\n")
	w.Write("broken.toml", "[remotes.s3]\nendpont = \"x\"\n")
	const secret = "hunter2"

	for _, c := range []struct{ command, cause, env string }{
		{command: "gett s3://vault/data/ out", cause: "did you mean get"},
		{command: "help nope", cause: `unknown command "nope" for "thaw"; see "thaw --help"`},
		{command: "help schedule nope", cause: `unknown command "nope" for "thaw schedule"`},
		{command: "completion nope", cause: `unknown command "nope" for "thaw completion"`},
		{command: "schedule lst", cause: "did you mean list?"},
		{command: "schedule nope --help", cause: `unknown command "nope"`},
		{command: "get ftp://vault/data/ out", cause: `unknown scheme "ftp"`},
		{command: "get s3://vault/data/ out --tier fast", cause: `no tier "fast"`},
		{command: "get s3://vault/data/ out --teir bulk", cause: "unknown flag: --teir"},
		{command: "get s3://vault/data/ out --days 0", cause: "--days"},
		{command: "get s3://vault/data/ out --days 30001", cause: "--days"},
		{command: "get s3://vault/data/ out --max-cost 1,000", cause: "no comma"},
		{command: "get s3://vault/data/ out", env: "AWS_SECRET_ACCESS_KEY=", cause: "AWS_ACCESS_KEY_ID"},
		{command: "get s3://vault/data/ out", env: "AWS_SECRET_ACCESS_KEY=" + secret, cause: "bad credentials"},
		{command: "get s3://missing/data/ out", cause: "s3://missing does not exist"},
		{command: "get s3://vault/none/ out", cause: "nothing matches"},
		{command: "get s3://vault/data/ file/out", cause: "not a directory"},
		{command: "get s3://vault/data/", cause: "where to put it"},
		{command: "get s3://vault/data/ -", cause: "standard output"},
		{command: "get s3://vault/data/ s3:/vault/copy", cause: "is not an address"},
		{command: "get s3://vault/data/ out --no-wait", cause: "--detach"},
		{command: "restore s3://vault/ --files-from broken.csv", cause: "line 2"},
		{command: "restore s3://vault/data/ --config broken.toml", cause: "line 2: unknown key"},
		{command: "restore s3://key:" + secret + "/x@vault/data/", cause: "may not hold a user"},
		{
			command: "restore --files-from broken.csv --endpoint-url http://key:" + secret + "@" + offline.Address(),
			cause:   "may not hold a user",
		},
		{
			command: "restore s3://vault/data/", env: "AWS_ENDPOINT_URL=http://key:" + secret + "@" + offline.Address(),
			cause: "may not hold a user",
		},
		{
			command: "restore --files-from https://" + offline.Address() + "/list?signature=" + secret,
			cause:   "unknown scheme",
		},
		{command: "list --ledger password=" + secret, cause: "postgres://"},
		{command: "status nothing", cause: "no such restore"},
	} {
		user := w.User
		if c.env != "" {
			user = w.With(c.env)
		}
		outcome := user.Run(strings.Fields(c.command)...)
		assert.Equal(t, 1, outcome.Code, c.command)
		assert.Contains(t, outcome.Stderr, c.cause, c.command)
		assert.NotContains(t, outcome.Stderr, secret, c.command)
		assert.Empty(t, outcome.Stdout, c.command)
	}
	assert.Zero(t, w.requests())
	assertNowhereIn(t, w.Home, secret)
}

func TestDaysOutsideTheClassRange(t *testing.T) {
	w := newWorld(t, sim.Options{Provider: sim.OSS})
	w.fill("data/", sim.Archive, 1)
	assert.Contains(t, w.Run("restore", "oss://vault/data/", "--days", "8").Exits(1).Stderr,
		"--days: Archive takes from 1 to 7 days")
	assert.Zero(t, w.requests())
}
