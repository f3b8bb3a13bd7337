package faults

import (
	"bytes"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/stretchr/testify/assert"

	"github.com/thaw-restore/thaw/internal/sim"
)

// downloadDir is the destination of downloads, below the user's home.
const downloadDir = "disk/files/"

func fileOf(key string) string { return downloadDir + strings.TrimPrefix(key, folder) }

func (r *round) fillDestination() {
	r.cloud.CreateBucket(sim.Bucket{Name: copyBucket})
	for key := range r.existing {
		if r.downloads() {
			r.user.Write(fileOf(key), string(r.existingContent(key)))
		} else {
			r.cloud.Put(copyBucket, sim.Object{Key: key, Data: r.existingContent(key)})
		}
	}
}

// existingContent is what the destination held under an object's name at the start, or nil.
func (r *round) existingContent(key string) []byte {
	content := slices.Clone(r.content[key])
	switch r.existing[key] {
	case equalContent:
		return content
	case otherSize:
		return append(content, 0)
	case otherContent:
		content[len(content)/2]++
		return content
	default:
		return nil
	}
}

// conflicts reports whether the destination holds other content that thaw may not replace.
func (r *round) conflicts(key string) bool {
	return !r.overwrite && (r.existing[key] == otherSize || r.existing[key] == otherContent)
}

// delivered is what can be read at an object's destination, or nil. No object is empty.
func (r *round) delivered(key string) []byte {
	if r.downloads() {
		content, _ := os.ReadFile(r.user.Path(fileOf(key)))
		return content
	}
	target := copyBucket
	if r.command == permanent {
		target = bucket
	}
	if copied, found := r.cloud.Stat(target, key); found && copied.State == sim.Readable {
		return copied.Bytes()
	}
	return nil
}

// judgeDestination finds unfinished uploads and files, wrong content, and content that was destroyed.
func (r *round) judgeDestination() {
	if uploads := r.cloud.UnfinishedUploads(); uploads > 0 {
		r.broken(readyIsReadable, "%d unfinished uploads are left", uploads)
	}
	for _, key := range r.destinationKeys() {
		found := r.delivered(key)
		if found == nil || !bytes.Equal(found, r.content[key]) && !bytes.Equal(found, r.existingContent(key)) {
			r.broken(readyIsReadable, "the destination has %s, with content that is not the object's", key)
		}
	}
	for key := range r.existing {
		found := r.delivered(key)
		if found == nil || r.conflicts(key) && !bytes.Equal(found, r.existingContent(key)) {
			r.broken(nothingDestroyed, "what the destination held as %s is gone", key)
		}
	}
}

func (r *round) destinationKeys() (keys []string) {
	if !r.downloads() {
		return r.cloud.Keys(copyBucket)
	}
	files := os.DirFS(r.user.Path(downloadDir))
	assert.NoError(r.t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			keys = append(keys, folder+name)
		}
		return err
	}))
	return keys
}
