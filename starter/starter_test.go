package starter_test

import (
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func TestAnAppLinksNothingHeavy(t *testing.T) {
	heavy := regexp.MustCompile(`(?m)^(github.com/(aws|aliyun|jackc|pressly|temporalio/ui-server)|` +
		`google.golang.org/api|cloud.google.com|modernc.org|go.temporal.io/server|database/sql$).*`)
	dependencies := func(packages ...string) string {
		out, err := exec.Command("go", append([]string{"list", "-deps"}, packages...)...).Output()
		require.NoError(t, err)
		return string(out)
	}
	assert.Empty(t, heavy.FindAllString(dependencies(".", "../examples/ondemand", "../examples/child"), -1))
	assert.NotEmpty(t, heavy.FindAllString(dependencies("../worker"), -1), "the pattern finds what a worker links")
}

func TestTheManualListsEveryField(t *testing.T) {
	manual, err := os.ReadFile("../docs/api.md")
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(manual), "\n### Input\n")
	section, _, _ = strings.Cut(section, "\n### ")
	documented := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| ([^|]+) \\|").FindAllStringSubmatch(section, -1) {
		assert.NotContains(t, documented, row[1])
		documented[row[1]] = row[2]
	}

	actual := map[string]string{}
	for field := range reflect.TypeFor[restore.Request]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		actual[name] = typeInManual(field.Type)
	}
	assert.Equal(t, actual, documented)
}

func typeInManual(goType reflect.Type) string {
	name := strings.TrimPrefix(goType.String(), "*")
	if word, known := map[string]string{
		"[]string": "strings", "bool": "boolean", "int": "integer", "int64": "integer", "float64": "number",
		"decimal.Decimal": "amount", "restore.Duration": "duration", "restore.Moment": "time", "restore.Size": "size",
	}[name]; known {
		return word
	}
	return goType.Kind().String()
}

// The client has no connection, so each of these is refused before one is needed.
func TestWhatIsRefusedAtOnce(t *testing.T) {
	thaw, now := starter.New(nil), time.Now()
	latin1 := restore.Request{Sources: []string{"s3://archive/caf\xe9"}}
	_, start := thaw.Start(t.Context(), latin1)
	_, plan := thaw.Plan(t.Context(), latin1)
	_, schedule := thaw.CreateSchedule(t.Context(), restore.Schedule{Name: "a", Cron: "@daily", Request: latin1})
	for _, c := range []struct {
		err   error
		field string
	}{
		{start, "sources"}, {plan, "sources"}, {schedule, "sources"},
		{thaw.Schedule("a").Backfill(t.Context(), time.Time{}, now), "from"},
		{thaw.Schedule("a").Backfill(t.Context(), now, now.Add(-time.Hour)), "from"},
		{thaw.Schedule("a").Backfill(t.Context(), now, now.Add(time.Hour)), "to"},
	} {
		var failure *restore.Error
		require.ErrorAs(t, c.err, &failure)
		assert.Equal(t, restore.ErrInvalidRequest, failure.Kind)
		assert.Equal(t, c.field, failure.Field)
	}
}
