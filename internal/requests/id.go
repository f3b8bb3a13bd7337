package requests

import (
	"regexp"
	"strings"

	"github.com/google/uuid"

	"github.com/thaw-restore/thaw/restore"
)

// IDSuffixLength is the length of the random suffix of an id, which is enough to name a restore.
const IDSuffixLength = 8

var notSlug = regexp.MustCompile(`[^a-z0-9]+`)

// NewID makes an id that says what is restored, such as "archive-photos-3f9a1c2b".
func NewID(request restore.Request) string {
	subject := "list"
	if len(request.Sources) > 0 {
		_, path, _ := strings.Cut(strings.TrimRight(request.Sources[0], "/"), "://")
		bucket, key, _ := strings.Cut(path, "/")
		subject = bucket + "-" + key[strings.LastIndex(key, "/")+1:]
	}
	slug := notSlug.ReplaceAllString(strings.ToLower(subject), "-")
	slug = strings.Trim(slug[:min(len(slug), 32)], "-")
	return strings.TrimPrefix(slug+"-"+uuid.NewString()[:IDSuffixLength], "-")
}
