package workflows_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/internal/testenv/rig"
	"github.com/thaw-restore/thaw/restore"
)

func TestEveryProviderFromFrozenToDisk(t *testing.T) {
	t.Parallel()
	for provider, classes := range map[sim.Provider][]string{
		sim.S3:  {sim.Glacier, sim.DeepArchive, "STANDARD", "GLACIER_IR"},
		sim.OSS: {sim.Archive, sim.ColdArchive, sim.DeepColdArchive, "IA"},
		sim.OBS: {sim.Glacier, sim.DeepArchive, "STANDARD"},
		sim.GCS: {"STANDARD", "NEARLINE"},
	} {
		for _, destination := range []string{"", "out"} {
			t.Run(string(provider)+" to "+destination, func(t *testing.T) {
				t.Parallel()
				r := rig.New(t, rig.Options{Sim: sim.Options{Provider: provider}})
				for _, class := range classes {
					object := sim.Object{Key: class + "/", Class: class}
					if provider == sim.GCS {
						object.Modified, object.Deleted = rig.Epoch.Add(-2*sim.Day), rig.Epoch.Add(-sim.Day)
					}
					r.PutMany(15, object)
				}
				request, total := restore.Request{Yes: true}, int64(15*len(classes))
				want := restore.Counts{Total: total, Ready: total}
				if destination != "" {
					request.Destination, want = r.Path(destination), restore.Counts{Total: total, Delivered: total}
				}

				assert.Equal(t, want, r.Restore(request).Objects)
			})
		}
	}
}
