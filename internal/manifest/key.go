package manifest

import (
	"net/url"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

type keyEncoding int

const (
	unstated keyEncoding = iota
	literalKeys
	urlKeys
)

var (
	percentEscape = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	s3ARN         = regexp.MustCompile(`^arn:aws[a-z-]*:s3:::`)
	// roundedNumber is what a spreadsheet makes of a long number, such as a generation.
	roundedNumber = regexp.MustCompile(`^\d[.,]\d+[Ee]\+\d+$`)
)

func keyEncodingNamed(name string) (keyEncoding, error) {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "":
		return unstated, nil
	case "literal":
		return literalKeys, nil
	case "url":
		return urlKeys, nil
	}
	return 0, restore.ErrInvalidRequest.Errorf("key_encoding", "%s is not known; give --key-encoding url or literal", excerpt(name))
}

func isAddress(text string) bool {
	return strings.Contains(text, "://") && provider.IsURL(text) || strings.HasPrefix(text, "arn:") && s3ARN.MatchString(text)
}

func (r *reader) emitKey(row Row, key string) error {
	if err := r.name(&row, key); err != nil {
		return err
	}
	return r.emit(row)
}

// name sets and checks what identifies the row's object, given the text in the key's place.
func (r *reader) name(row *Row, text string) error {
	row.Key = text
	if form := r.form; form != reportForm && form != inventoryForm && strings.TrimSpace(text) != text {
		r.note("Spaces at the start or end of a key, as on line %d, were kept as part of it.", row.Line)
	}
	if err := r.splitAddress(row); err != nil {
		return err
	}
	if row.Bucket != "" {
		row.FullKey = true
		if !r.validBucket(row.Bucket) {
			return r.fault(row.Line, "%s is not the name of a bucket; give the name alone, such as my-bucket", excerpt(row.Bucket))
		}
	}
	if err := r.decodeKey(row); err != nil {
		return err
	}
	switch {
	case row.Key == "":
		return r.fault(row.Line, "the row has no key; add it or remove the row, and give a whole bucket as SOURCE")
	case len(row.Key) > maxKey:
		return r.fault(row.Line, "the key %s has %s bytes and the limit is %s; write one key on each line",
			excerpt(row.Key), human.Count(len(row.Key)), human.Count(maxKey))
	case strings.IndexByte(text, 0) >= 0 && r.form == plainForm:
		return r.fault(row.Line, "the line holds a NUL character; write one key on each line, or name the encoding with --encoding")
	case len(row.Version) > maxVersion || strings.Contains(row.Version, "+") && roundedNumber.MatchString(row.Version):
		return r.fault(row.Line, "%s is not a version id; in a spreadsheet, format that column as text and fill it in again", excerpt(row.Version))
	}
	return nil
}

// validBucket remembers the last good name, which most rows repeat.
func (r *reader) validBucket(name string) bool {
	if name != r.goodBucket && !provider.ValidBucket(name) {
		return false
	}
	r.goodBucket = name
	return true
}

// splitAddress takes apart a URL in the place of the bucket or the key. In forms that a program
// wrote, and beside another bucket's name, a key that looks like a URL is just a key.
func (r *reader) splitAddress(row *Row) error {
	if isAddress(row.Bucket) {
		if scheme, bucket, key := cutAddress(row.Bucket); key == "" && bucket != "" {
			row.Scheme, row.Bucket = scheme, bucket
		}
	}
	if form := r.form; !isAddress(row.Key) || form == reportForm || form == inventoryForm || form == listingForm || form == batchForm {
		return nil
	}
	scheme, bucket, key := cutAddress(row.Key)
	switch {
	case row.Bucket != "" && row.Bucket != bucket:
		return nil
	case scheme == "http" || scheme == "https":
		return r.fault(row.Line, "the row is a web address; write it as s3://bucket/key or, if it is a key, in a table with a bucket column")
	case bucket == "":
		return r.fault(row.Line, "%s names no bucket; write it as %s://bucket/key", excerpt(row.Key), scheme)
	}
	row.Scheme, row.Bucket, row.Key = scheme, bucket, key
	return nil
}

func cutAddress(text string) (scheme, bucket, key string) {
	if strings.HasPrefix(text, "arn:") {
		text = s3ARN.ReplaceAllString(text, "s3://")
	}
	scheme, rest, _ := strings.Cut(text, "://")
	bucket, key, _ = strings.Cut(rest, "/")
	return strings.ToLower(scheme), bucket, key
}

func (r *reader) decodeKey(row *Row) error {
	if r.form == reportForm || r.keys == literalKeys {
		return nil
	}
	if r.keys == unstated && r.form != batchForm {
		if strings.Contains(row.Key, "%") && percentEscape.MatchString(row.Key) {
			r.note("Keys were taken literally, such as %s on line %d; if they are URL-encoded, pass --key-encoding url.", excerpt(row.Key), row.Line)
		}
		return nil
	}
	key, err := url.QueryUnescape(row.Key)
	if err != nil || !utf8.ValidString(key) {
		if r.form == inventoryForm {
			return r.fault(row.Line, "the key %s is not URL-encoded UTF-8, as an inventory's are; use the files as they were delivered", excerpt(row.Key))
		}
		return r.fault(row.Line, "the key %s is not URL-encoded UTF-8; if the keys are written as they are, pass --key-encoding literal", excerpt(row.Key))
	}
	if r.keys == unstated && key != row.Key {
		r.note("Keys were URL-decoded, which makes %s on line %d %s; if they are written as they are, pass --key-encoding literal.",
			excerpt(row.Key), row.Line, excerpt(key))
	}
	row.Key = key
	return nil
}
