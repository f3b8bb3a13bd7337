package selection

import (
	"context"
	"net/url"
	"path"
	"strings"

	"github.com/thaw-restore/thaw/internal/spool"
)

// refine makes the set of what was found: each object once, sampled, named, and with its state.
func (s *selector) refine(ctx context.Context, found *spool.Spool[candidate]) (*spool.Spool[candidate], error) {
	all := perKey(found.All(), s.reconcile)
	if s.Request.Sample > 0 && s.filter.needsTier() {
		// A sample is drawn from what passes the filters, which only the state can tell here.
		passed, err := s.readStates(ctx, all)
		if err != nil {
			return nil, err
		}
		defer passed.Close()
		all = passed.All()
	}
	chosen, err := s.sample(all)
	if err != nil {
		return nil, err
	}
	return s.readStates(ctx, chosen)
}

// reconcile settles what the candidates of one key mean for each other.
func (s *selector) reconcile(group []candidate) []candidate {
	if group = distinct(group); len(group) == 1 && !s.Request.AllVersions {
		return group
	}
	if s.remote.softDelete {
		onePerName(group)
	}
	for i := range group {
		c := &group[i]
		switch {
		case c.current || c.Version == "":
		case lastName(c.Name) != "":
			c.Name = versionName(c.Name, c.Version)
		case s.Request.Destination != "" && c.pending():
			c.skip("an older version of a folder's marker has nothing to deliver")
		}
	}
	return group
}

// versionName puts a version id before a name's extension: report.VERSION.pdf.
func versionName(name, version string) string {
	extension := path.Ext(strings.TrimLeft(lastName(name), "."))
	return strings.TrimSuffix(name, extension) + "." + url.QueryEscape(version) + extension
}
