package xmlapi

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
)

// document is any of the three listings. It is read token by token: the SDKs' own decoders take
// several times the CPU, and lose the order of versions and delete markers.
type document struct {
	objects []provider.Object
	folders []string

	truncated   bool
	encoded     bool
	nextToken   string
	nextKey     string
	nextVersion string
}

// entry is the object that is being read.
type entry struct {
	provider.Object
	ongoing string
	expiry  string
	status  thaw
}

func (s *Store) readDocument(body io.Reader, bucket string) (*document, error) {
	decoder := xml.NewDecoder(bufio.NewReaderSize(body, 32<<10))
	if err := findListing(decoder); err != nil {
		return nil, err
	}
	doc := &document{}
	var current entry
	var class storageClass
	var className string
	var text []byte
	for depth := 1; depth > 0; {
		token, err := decoder.RawToken()
		if err != nil {
			return nil, fmt.Errorf("read a listing: %w", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth, text = depth+1, text[:0]
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			depth--
			switch name := token.Name.Local; {
			case depth > 1:
				if err := current.set(name, text); err != nil {
					return nil, err
				}
			case name == "Contents" || name == "Version" || name == "DeleteMarker":
				if class.name == "" || current.Class != className {
					class, className = s.classNamed(current.Class), current.Class
					class.readable = class.readable && !s.catalog.Wire.ListingHidesClass
				}
				doc.objects = append(doc.objects, current.finish(bucket, class, name == "DeleteMarker"))
			case name == "CommonPrefixes":
				doc.folders = append(doc.folders, current.Key)
			default:
				doc.set(name, string(text))
			}
			if depth == 1 {
				current = entry{}
			}
		}
	}
	_, _ = io.CopyN(io.Discard, body, 1<<10) // Reaching the end frees the connection.
	return doc, doc.decodeNames(s.protocol.EncodesTokens)
}

func findListing(decoder *xml.Decoder) error {
	for {
		token, err := decoder.RawToken()
		if _, malformed := errors.AsType[*xml.SyntaxError](err); err != nil && !malformed {
			return fmt.Errorf("read a listing: %w", err)
		}
		root, found := token.(xml.StartElement)
		if name := root.Name.Local; strings.HasPrefix(name, "List") && name != "ListAllMyBucketsResult" {
			return nil
		}
		if found || err != nil {
			return rest.Errorf(provider.Rejected, "the answer is not a bucket's listing; check the endpoint, and whether it needs path_style")
		}
	}
}

func (e *entry) set(name string, text []byte) (err error) {
	switch name {
	case "Key", "Prefix":
		e.Key = string(text)
	case "VersionId":
		e.Version = string(text)
	case "IsLatest":
		e.Noncurrent = string(text) == "false"
	case "Size":
		e.Size, err = strconv.ParseInt(string(text), 10, 64)
	case "LastModified":
		e.Modified = parseTime(string(text))
	case "ETag":
		e.ETag = unquote(string(text))
	case "StorageClass":
		e.Class = string(text)
	case "IsRestoreInProgress":
		e.ongoing = string(text)
	case "RestoreExpiryDate":
		e.expiry = string(text)
	case "RestoreInfo":
		e.status = parseThaw(string(text))
	}
	return err
}

func (e *entry) finish(bucket string, class storageClass, deleteMarker bool) provider.Object {
	e.Bucket, e.DeleteMarker = bucket, deleteMarker
	if e.ongoing != "" {
		e.status = newThaw(e.ongoing == "true", e.expiry)
	}
	if !deleteMarker {
		describe(&e.Object, class, e.status)
	}
	return e.Object
}

func (d *document) set(name, text string) {
	switch name {
	case "IsTruncated":
		d.truncated = strings.EqualFold(strings.TrimSpace(text), "true")
	case "EncodingType":
		d.encoded = strings.EqualFold(text, "url")
	case "NextContinuationToken":
		d.nextToken = text
	case "NextMarker", "NextKeyMarker":
		d.nextKey = text
	case "NextVersionIdMarker":
		d.nextVersion = text
	}
}

// decodeNames comes last, because a store may say last that it encoded them, or not do so at all.
func (d *document) decodeNames(tokenToo bool) (err error) {
	if !d.encoded {
		return nil
	}
	decode := func(name *string) {
		if err == nil {
			*name, err = url.QueryUnescape(*name)
		}
	}
	for i := range d.objects {
		decode(&d.objects[i].Key)
	}
	for i := range d.folders {
		decode(&d.folders[i])
	}
	decode(&d.nextKey)
	if tokenToo {
		decode(&d.nextToken)
	}
	return err
}

func (d *document) lastName() (name string) {
	if n := len(d.objects); n > 0 {
		name = d.objects[n-1].Key
	}
	if n := len(d.folders); n > 0 {
		name = max(name, d.folders[n-1])
	}
	return name
}
