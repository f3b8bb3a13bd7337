package requests

import (
	"reflect"
	"regexp"
	"unicode/utf8"

	"github.com/thaw-restore/thaw/restore"
)

var (
	// A secret key may contain slashes, but a bucket name contains no colon.
	withUserInfo = regexp.MustCompile(`^[\w+.-]+://[^/@]*(:.*)?@`)
	webAddress   = regexp.MustCompile(`^(?i)https?://`)
)

// CheckText makes the checks that only the sender of a request can make, because the request is encoded
// and stored before a worker sees it. It refuses an address that may contain a secret, without quoting
// it, and invalid UTF-8, which JSON would silently turn into another name.
func CheckText(request restore.Request) error {
	for f := range fieldsOf(&request) {
		for _, text := range f.texts() {
			if err := f.checkText(text); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f field) texts() []string {
	if f.value.Kind() == reflect.String {
		return []string{f.value.String()}
	}
	texts, _ := f.value.Interface().([]string)
	return texts
}

func (f field) checkText(text string) error {
	isAddress := f.has(rolePath) || f.Name == "Sources"
	switch {
	case isAddress && withUserInfo.MatchString(text):
		return restore.ErrInvalidRequest.Errorf(f.jsonName(), "an address may not hold a user or a password; "+
			"write it as s3://bucket/key, and supply the credentials separately")
	case isAddress && webAddress.MatchString(text):
		return restore.ErrInvalidRequest.Errorf(f.jsonName(), `unknown scheme "http" or "https"; `+
			"write an address as s3://bucket/key, and name its server with --endpoint-url or in thaw.toml")
	case !utf8.ValidString(text):
		return restore.ErrInvalidRequest.Errorf(f.jsonName(), "%q is not UTF-8; check its encoding", text)
	}
	return nil
}
