package requests

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/restore"
)

// role is one option of the "thaw" tag, which every field of restore.Request must have.
type role string

const (
	// roleFingerprint fields decide what is restored, so a command that changes one starts another restore.
	roleFingerprint role = "fingerprint"
	// roleResume fields may be changed by a command that resumes a restore.
	roleResume role = "resume"
	// roleRetry fields are inherited by a retry.
	roleRetry role = "retry"
	// rolePath fields hold a local path or a bucket URL.
	rolePath role = "path"
	// roleNone stands alone, on a field that has no other role.
	roleNone role = "none"
)

// field is one field of a request.
type field struct {
	reflect.StructField
	value reflect.Value
}

func fieldsOf(request *restore.Request) iter.Seq[field] {
	return func(yield func(field) bool) {
		for declared, value := range reflect.ValueOf(request).Elem().Fields() {
			if !yield(field{declared, value}) {
				return
			}
		}
	}
}

func (f field) jsonName() string {
	name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
	return name
}

func (f field) roles() []string { return strings.Split(f.Tag.Get("thaw"), ",") }

func (f field) has(r role) bool { return slices.Contains(f.roles(), string(r)) }

// fieldsWithRole returns the request with every field cleared that lacks the role.
func fieldsWithRole(request restore.Request, r role) restore.Request {
	for f := range fieldsOf(&request) {
		if !f.has(r) {
			f.value.SetZero()
		}
	}
	return request
}

// overlay returns base with every field replaced that is set in changes.
func overlay(base, changes restore.Request) restore.Request {
	for f := range fieldsOf(&changes) {
		if !f.value.IsZero() {
			reflect.ValueOf(&base).Elem().FieldByIndex(f.Index).Set(f.value)
		}
	}
	return base
}

// Fingerprint is the same for two commands that ask for the same restore. The service identifies the
// store or the task queue. A local list is identified by listDigest if that is set, and else by its path.
//
// Fingerprints are stored, so the fingerprint of a request that a release accepted must never change.
func Fingerprint(request restore.Request, service, listDigest string) string {
	request = fieldsWithRole(request, roleFingerprint)
	request.Sources = slices.Sorted(slices.Values(request.Sources))
	request.FilesFrom = cmp.Or(listDigest, request.FilesFrom)
	if request.Tier == restore.Standard {
		request.Tier = ""
	}
	text, _ := json.Marshal(request) // A request always encodes.
	sum := sha256.Sum256(append(text, service...))
	return hex.EncodeToString(sum[:])
}

// ForResume returns a running restore's request, changed by those flags of a later command that
// may change it. A flag that the command leaves out keeps its value.
func ForResume(running, flags restore.Request) restore.Request {
	return overlay(running, fieldsWithRole(flags, roleResume))
}

// ForRetry returns the request that retries the failures of an earlier restore. It inherits that
// restore's settings, except where flags set others. The report is not inherited, because the earlier
// file has a row for every object and must not be replaced by one that has a few.
func ForRetry(earlierID string, earlier, flags restore.Request) restore.Request {
	request := overlay(fieldsWithRole(earlier, roleRetry), flags)
	request.RetryOf = earlierID
	if flags.Tier != "" {
		request.By = ""
	}
	return request
}

// Paths returns the fields of a request that may hold a local path. Each may also be empty or a URL.
func Paths(request *restore.Request) (paths []*string) {
	for f := range fieldsOf(request) {
		if f.has(rolePath) {
			paths = append(paths, f.value.Addr().Interface().(*string))
		}
	}
	return paths
}
