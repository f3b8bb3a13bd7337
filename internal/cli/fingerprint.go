package cli

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"

	"github.com/thaw-restore/thaw/restore"
)

// fingerprint is the same for two commands that mean the same restore. The cap, waiting, speed and
// output are not in it. Fingerprints are stored, so what goes into one must never change.
func fingerprint(request restore.Request, service, listDigest string) string {
	request.ID, request.MaxCost, request.Yes, request.Labels, request.Report = "", nil, false, nil, ""
	request.Jobs, request.Rate, request.BandwidthLimit, request.Timeout, request.TimeScale = 0, 0, 0, 0, 0
	request.Sources = slices.Sorted(slices.Values(request.Sources))
	request.FilesFrom = cmp.Or(listDigest, request.FilesFrom)
	if request.Tier == restore.Standard {
		request.Tier = ""
	}
	text, _ := json.Marshal(request) // A request always encodes.
	sum := sha256.Sum256(append(text, service...))
	return hex.EncodeToString(sum[:])
}
