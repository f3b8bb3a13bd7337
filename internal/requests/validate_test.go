package requests_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

func TestDecodeReadsPlainJSON(t *testing.T) {
	const exactQuote = "0.000156602031859755352421663701534271240234375"

	request, err := requests.Decode([]byte(`{"sources": ["s3://b/k"], "tier": "Bulk", "keep": "10d", "bwlimit": "1M",
		"max_cost": "` + exactQuote + `"}`))

	require.NoError(t, err)
	assert.Equal(t, exactQuote, request.MaxCost.String())
	request.MaxCost = nil
	assert.Equal(t, restore.Request{
		Sources: []string{"s3://b/k"}, Tier: restore.Bulk, Keep: 10 * restore.Day, BandwidthLimit: 1 << 20,
	}, request)
}

func TestDecodeNamesTheInvalidField(t *testing.T) {
	for fields, want := range map[string]string{
		`"teir": "bulk"`:                          "teir: there is no such field",
		`"days": "3"`:                             "days: can't be a JSON string",
		`"days": -1`:                              "days: must be from 1",
		`"keep": "soon"`:                          `keep: "soon" is not a duration`,
		`"keep": 10`:                              "keep: can't be a JSON number",
		`"min_size": "big"`:                       `min_size: "big" is not a size`,
		`"max_cost": "$5"`:                        "max_cost: must be a plain amount",
		`"max_cost": "-5"`:                        "max_cost: must be a plain amount",
		`"max_cost": "1e999999999"`:               "max_cost: must be a plain amount",
		`"label": ["video"]`:                      `label: "video" must be name=value`,
		`"tier": "bulk", "by": "6h"`:              "by: chooses the tier",
		`"verify": "content", "destination": "x"`: "verify: content stores nothing",
	} {
		_, err := requests.Decode([]byte(`{"sources": ["s3://b/k"], ` + fields + `}`))

		assert.ErrorIs(t, err, restore.ErrInvalidRequest, fields)
		assert.ErrorContains(t, err, want, fields)
	}
}

func TestDecodeNeedsAnObjectThatSelectsSomething(t *testing.T) {
	for input, want := range map[string]string{
		``: "one JSON object", `"s3://b/k"`: "one JSON object", `null`: "sources: ", `{}`: "sources: ",
	} {
		_, err := requests.Decode([]byte(input))

		assert.ErrorContains(t, err, want, input)
	}
}

func TestAnErrorKeepsItsKindAndFieldThroughTemporal(t *testing.T) {
	failure := restore.ErrNoMatch.Errorf("sources", "nothing is there")

	assert.Equal(t, failure, temporalerr.Decode(temporalerr.Encode(fmt.Errorf("plan: %w", failure))))
	assert.Nil(t, temporalerr.Decode(temporalerr.Encode(errors.New("another error"))))
}
