package restore_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

func TestMisspeltCapIsNoApproval(t *testing.T) {
	var approval restore.Approval
	require.ErrorContains(t, json.Unmarshal([]byte(`{"max-cost": "5"}`), &approval), "max-cost")
	require.NoError(t, json.Unmarshal([]byte(`{"max_cost": "5"}`), &approval))
	require.Equal(t, "5", approval.MaxCost.String())
}
