package requests

import (
	"encoding/json"
	"os"
	"reflect"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

func TestEveryFieldDeclaresItsRoles(t *testing.T) {
	known := []role{roleFingerprint, roleResume, roleRetry, rolePath, roleNone}
	for f := range fieldsOf(&restore.Request{}) {
		for _, name := range f.roles() {
			assert.Contains(t, known, role(name), `Request.%s needs a valid "thaw" tag`, f.Name)
		}
		assert.False(t, f.has(roleNone) && len(f.roles()) > 1, "%s has roles as well as none", f.Name)
		assert.False(t, f.has(roleFingerprint) && f.has(roleResume), "%s would change a stored fingerprint", f.Name)
		assert.False(t, f.has(rolePath) && f.Type != reflect.TypeFor[string](), "the path %s is not a string", f.Name)
		assert.Contains(t, f.Tag.Get("json"), ",omitempty", "%s would change every fingerprint", f.Name)
	}
}

// goldenCase is a fingerprint that the first release computed.
type goldenCase struct {
	Name        string
	Request     restore.Request
	Service     string
	ListDigest  string `json:"list_digest"`
	Fingerprint string
}

func goldenCases(t *testing.T) (cases []goldenCase) {
	text, err := os.ReadFile("testdata/v1-fingerprints.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &cases))
	require.NotEmpty(t, cases)
	return cases
}

// fullRequest sets every field of the first release.
func fullRequest(t *testing.T) restore.Request {
	cases := goldenCases(t)
	return cases[len(cases)-1].Request
}

// If this fails, fix the code and not the file: commands would no longer find their unfinished restores.
func TestReleasedFingerprintsNeverChange(t *testing.T) {
	for _, c := range goldenCases(t) {
		assert.Equal(t, c.Fingerprint, Fingerprint(c.Request, c.Service, c.ListDigest), c.Name)
	}
}

func TestResumeChangesOnlyWhatMayChange(t *testing.T) {
	running, flags := restore.Request{ID: "running", Sources: []string{"s3://b/k"}}, fullRequest(t)

	assert.Equal(t, restore.Request{
		ID: "running", Sources: running.Sources, Labels: flags.Labels, Timeout: flags.Timeout,
		MaxCost: flags.MaxCost, Yes: true, Report: "/r.csv", Jobs: 4, Rate: 5, BandwidthLimit: 6,
	}, ForResume(running, flags))
	assert.Equal(t, flags, ForResume(flags, restore.Request{}), "a flag that is left out keeps its value")
}

func TestRetryInheritsAllButTheIDCapAndReport(t *testing.T) {
	earlier := fullRequest(t)
	want := earlier
	want.ID, want.RetryOf, want.MaxCost, want.Report = "", "first", nil, ""
	assert.Equal(t, want, ForRetry("first", earlier, restore.Request{}))

	flags := restore.Request{Tier: restore.Expedited, Days: 1, MaxCost: new(decimal.Zero), Report: "/again.csv"}
	want.Tier, want.By, want.Days, want.MaxCost, want.Report = flags.Tier, "", 1, flags.MaxCost, flags.Report
	assert.Equal(t, want, ForRetry("first", earlier, flags))
}

func TestPathsPointIntoTheRequest(t *testing.T) {
	var request restore.Request
	for _, path := range Paths(&request) {
		*path = "/x"
	}
	assert.Equal(t, restore.Request{Destination: "/x", FilesFrom: "/x", Report: "/x"}, request)
}

func TestCheckTextNamesTheFieldAndQuotesNoSecret(t *testing.T) {
	for name, request := range map[string]restore.Request{
		"sources":     {Sources: []string{"s3://b/k", "s3://key:hunter2/\xff@b/k"}},
		"files_from":  {FilesFrom: "https://host/list?signature=hunter2"},
		"report":      {Report: "s3://hunter2@b/report.csv"},
		"destination": {Destination: "/caf\xe9"},
		"label":       {Labels: []string{"team=caf\xe9"}},
	} {
		var failure *restore.Error
		require.ErrorAs(t, CheckText(request), &failure, name)
		assert.Equal(t, name, failure.Field)
		assert.NotContains(t, failure.Message, "hunter2")
	}
	assert.NoError(t, CheckText(restore.Request{Sources: []string{"s3://b/me@host"}, Labels: []string{"a=https://b"}}))
}
