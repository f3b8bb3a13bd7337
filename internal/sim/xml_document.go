package sim

import (
	"bytes"
	"encoding/xml"
	"net/http"
)

// document writes XML by hand, which for a page of a listing is many times as fast as reflection.
type document struct {
	bytes.Buffer
	root string
}

func newDocument(root string) *document {
	doc := &document{root: root}
	doc.WriteString(xml.Header + "<" + root + ` xmlns="http://s3.amazonaws.com/doc/2006-03-01/">`)
	return doc
}

// add writes elements, given as names and values in turn. It leaves out those that are empty.
func (d *document) add(pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			d.open(pairs[i])
			_ = xml.EscapeText(d, []byte(pairs[i+1]))
			d.end(pairs[i])
		}
	}
}

func (d *document) group(name string, pairs ...string) {
	d.open(name)
	d.add(pairs...)
	d.end(name)
}

func (d *document) open(name string) { d.WriteString("<" + name + ">") }

func (d *document) end(name string) { d.WriteString("</" + name + ">") }

func (d *document) reply() *reply {
	d.end(d.root)
	r := newReply(http.StatusOK).with("Content-Type", "application/xml")
	r.body = d.Bytes()
	return r
}
