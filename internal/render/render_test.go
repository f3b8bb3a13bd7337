package render

import (
	"errors"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/report"
	"github.com/thaw-restore/thaw/restore"
)

const day = 24 * time.Hour

func newPrinter() (p *Printer, stdout, stderr *strings.Builder) {
	stdout, stderr = new(strings.Builder), new(strings.Builder)
	return &Printer{Stdout: stdout, Stderr: stderr}, stdout, stderr
}

func amount(text string) *decimal.Decimal { return new(decimal.RequireFromString(text)) }

func inState(state restore.State, objects restore.Counts) Restore {
	status := restore.Status{ID: "id", State: state, Objects: objects}
	return Restore{Result: restore.Result{Status: status}, Foreground: true}
}

func TestLinesAreEscapedAndWrapped(t *testing.T) {
	p, _, _ := newPrinter()
	p.Alias("/data/lists/piped-1", "<stdin>")
	for line, want := range map[string]string{
		"bad\x1b[2J":                             `bad\x1b[2J`,
		"in /data/lists/piped-1":                 "in <stdin>",
		"one two three four five six":            "one two three four\nfive six",
		"To resume: thaw resume a-very-long-id":  "To resume:\n  thaw resume a-very-long-id",
		"in thaw.toml, set remotes.a, remotes.b": "in thaw.toml, set:\n  remotes.a\n  remotes.b",
	} {
		assert.Equal(t, want, p.fit(line, 20))
	}
}

func TestSuggestedCommandsCanBePasted(t *testing.T) {
	p := &Printer{GlobalFlags: []string{"--data-dir", "/my data"}}
	assert.Equal(t, "thaw resume 'a b' --data-dir '/my data'", p.Command("resume", "a b"))
}

func TestJSONEscapesTerminalControls(t *testing.T) {
	var out strings.Builder
	require.NoError(t, JSON(&out, "<a>\u009b"))
	assert.Equal(t, `"<a>\u009b"`+"\n", out.String())
}

func TestAnErrorNamesTheFlag(t *testing.T) {
	p, _, stderr := newPrinter()
	p.Error(restore.ErrInvalidRequest.Errorf("max_cost", "is wrong"))
	p.Error(restore.ErrNoMatch.Errorf("sources", "nothing matches"))
	p.Error(errors.Join(errors.New("first"), errors.New("second")))
	assert.Equal(t, "thaw: --max-cost: is wrong\nthaw: nothing matches\nthaw: first\nthaw: second\n", stderr.String())
}

func TestTableAlignsByDisplayWidth(t *testing.T) {
	var out strings.Builder
	rows := newTable(&out, "KEY", "SIZE")
	rows.right = []int{1}
	rows.row("写真", "1")
	require.NoError(t, rows.flush())
	assert.Equal(t, "KEY   SIZE\n写真     1\n", out.String())
}

func TestQuotesHideNoChargeAndInventNone(t *testing.T) {
	line := func(kind restore.FeeKind, amount *decimal.Decimal) restore.QuoteLine {
		return restore.QuoteLine{Kind: kind, Amount: amount}
	}
	var out strings.Builder
	require.NoError(t, writeQuotes(&out, restore.Plan{Currency: "USD", Tiers: []restore.Quote{
		{Tier: restore.Standard, ReadyWithinSeconds: 5 * 3600, Cost: amount("20.001"), Lines: []restore.QuoteLine{
			line(restore.FeeRetrieval, amount("20")), line(restore.FeeAPICalls, amount("0.001")),
			line(restore.FeeEgress, amount("0")),
		}},
		{Tier: restore.Bulk, Lines: []restore.QuoteLine{line(restore.FeeRetrieval, nil)}},
	}}))
	assert.Equal(t, `
              STANDARD     BULK
ready within       5 h      now
retrieval        20.00  unknown
API calls        <0.01        -
total USD        20.00  unknown
`, out.String())
}

func TestResultSeparatesTheSummaryFromAdvice(t *testing.T) {
	p, stdout, stderr := newPrinter()
	r := inState(restore.Partial, restore.Counts{Total: 5, Ready: 2, Failed: 3})
	r.Failures = []restore.Item{{Bucket: "b", Key: "k", Version: "v", Reason: "denied"}}

	require.NoError(t, p.Result(r, false))

	assert.Equal(t, "id partial: 2 ready, 3 failed; 0 B; cost unknown\n", stdout.String())
	assert.Equal(t, `failed: b/k (version v): denied
failed: 2 more
To list the failures: thaw report id --failed
To try them again: thaw retry id
`, stderr.String())
}

func TestApprovalIsDueBeforeAWindowCloses(t *testing.T) {
	for _, c := range []struct {
		thawing int64
		closes  time.Time
		want    string
	}{
		{0, time.Time{}, "within 7 days"},
		{1, time.Now().Add(8 * day), "within 7 days"},
		{1, time.Time{}, "within 7 days and before the windows of the thaws under way close"},
		{0, time.Now().Add(2 * day), `by .* \(in 2 d\), when the first window may close`},
		{0, time.Now().Add(-day), "within 7 days, paying again for whatever has frozen again"},
	} {
		hint := new(Printer).approvalHint(restore.Status{ID: "id", Thawing: c.thawing}, c.closes)
		assert.Regexp(t, "^To continue, "+c.want+": thaw approve id$", hint)
	}
}

func TestResumeHintWarnsOfPayingAgain(t *testing.T) {
	p, r := new(Printer), inState(restore.Paused, restore.Counts{})
	r.NoWorker = true
	assert.Equal(t, []string{"To resume: thaw resume id"}, p.hints(r))
	r.FirstExpiry = time.Now().Add(-day)
	assert.Equal(t, []string{"To resume, paying again for whatever has frozen again: thaw resume id"}, p.hints(r))
	r.Foreground = false
	assert.Contains(t, p.hints(r)[0], `start "thaw serve" or "thaw worker"`)
}

func TestProgressNamesOnlyWorkThatIsLeft(t *testing.T) {
	for _, c := range []struct {
		state   restore.State
		objects restore.Counts
		want    string
	}{
		{restore.Planning, restore.Counts{}, "planning"},
		{restore.Restoring, restore.Counts{Ready: 1, Pending: 1}, "restoring"},
		{restore.Restoring, restore.Counts{Ready: 1, Failed: 1}, "finishing"},
		{restore.Delivering, restore.Counts{Ready: 1, Delivered: 1}, "delivering"},
		{restore.Delivering, restore.Counts{Delivered: 2}, "finishing"},
		{restore.Holding, restore.Counts{Ready: 2}, "holding"},
	} {
		assert.Equal(t, c.want, inState(c.state, c.objects).stage(), c)
	}
}

func TestProgressRepeatsNothing(t *testing.T) {
	p, _, stderr := newPrinter()
	progress, r := p.NewProgress(Log), inState(restore.Restoring, restore.Counts{Total: 1, Pending: 1})
	r.Notes = []string{"early"}

	progress.Update(r)
	progress.Update(r)
	progress.Clear()
	progress.SayNotes([]string{"early", "late"})

	for _, line := range []string{"id: 0 objects", "restoring: ", "Note: early", "Note: late"} {
		assert.Equal(t, 1, strings.Count(stderr.String(), line), line)
	}
}

func feesOf(fees ...Fee) iter.Seq2[Fee, error] {
	return func(yield func(Fee, error) bool) {
		for _, fee := range fees {
			if !yield(fee, nil) {
				return
			}
		}
	}
}

func TestFeeGroupsKeepCurrenciesAndUnknownPricesApart(t *testing.T) {
	fee := func(team, currency string, amount *decimal.Decimal) Fee {
		return Fee{FeeEvent: restore.FeeEvent{Amount: amount, Currency: currency}, Labels: []string{"team=" + team}}
	}
	fees := feesOf(fee("a", "USD", amount("1")), fee("a", "USD", amount("0.5")), fee("a", "CNY", amount("7")),
		fee("b", "USD", amount("2")), fee("b", "USD", nil))

	p, stdout, _ := newPrinter()
	require.NoError(t, p.FeeGroups(fees, []string{"label:team"}, report.CSV))
	assert.Equal(t, "label:team,events,amount,currency\na,1,7,CNY\na,2,1.5,USD\nb,2,,USD\n", stdout.String())

	require.NoError(t, p.FeeGroups(fees, []string{"label:team"}, ""))
	assert.Contains(t, stdout.String(), "Total: 7.00 CNY\nTotal: 3.50 USD, and 1 event at unknown prices\n")
	assert.ErrorContains(t, p.FeeGroups(fees, []string{"colour"}, ""), `there is no field "colour"`)
}
