package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
)

// Remote is a store under the name that addresses use as their scheme.
type Remote struct {
	Dialect     string `toml:"dialect"`
	Endpoint    string `toml:"endpoint"`
	Region      string `toml:"region"`
	Credentials string `toml:"credentials"`
	PathStyle   bool   `toml:"path_style"`
	provider.Catalog
	PriceList pricing.List `toml:"prices"`
}

// remoteOutline is what decides a remote's defaults.
type remoteOutline struct {
	Dialect   string  `toml:"dialect"`
	PriceList *string `toml:"price_list"`
	Prices    *struct {
		Currency string `toml:"currency"`
	} `toml:"prices"`
}

var (
	builtIn    = map[string]string{"s3": "s3", "oss": "oss", "obs": "obs", "gs": "gcs"}
	remoteName = regexp.MustCompile(`^[a-z][a-z0-9+._-]{1,62}$`)
)

func defaultRemotes(outlines map[string]remoteOutline) (map[string]*Remote, error) {
	remotes := map[string]*Remote{}
	for _, name := range slices.Sorted(maps.Keys(builtIn)) {
		if _, described := outlines[name]; !described {
			if outlines == nil {
				outlines = map[string]remoteOutline{}
			}
			outlines[name] = remoteOutline{}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(outlines)) {
		remote, err := outlines[name].defaults(name)
		if err != nil {
			return nil, fmt.Errorf("remotes.%s: %w", name, err)
		}
		remotes[name] = remote
	}
	return remotes, nil
}

func (o remoteOutline) defaults(name string) (*Remote, error) {
	if !remoteName.MatchString(name) {
		return nil, errors.New("the name is used as a scheme, so it must be two or more lower-case letters, digits, dots or dashes, and start with a letter")
	}
	dialect := cmp.Or(strings.ToLower(o.Dialect), builtIn[name])
	if dialect == "" {
		return nil, fmt.Errorf("set dialect to one of %s", strings.Join(provider.Dialects(), ", "))
	}
	catalog, err := provider.Dialect(cmp.Or(builtIn[dialect], dialect))
	if err != nil {
		return nil, err
	}
	if o.PriceList != nil {
		catalog.Prices = *o.PriceList
	}
	prices, err := pricing.Builtin(catalog.Prices)
	if err != nil {
		return nil, err
	}
	if own := o.Prices; own != nil {
		switch {
		case own.Currency == "" && prices.Currency == "":
			return nil, errors.New(`its prices need a currency, such as currency = "EUR"`)
		case own.Currency != "" && !strings.EqualFold(own.Currency, prices.Currency):
			// The built-in figures mean nothing in another currency.
			prices = pricing.List{Source: FileName}
		default:
			prices.Source = FileName + ", over " + prices.Source
		}
	}
	prices.Remote = name
	return &Remote{Dialect: dialect, Catalog: catalog, PriceList: prices}, nil
}

func (r *Remote) finish(dir string) error {
	if path, isFile := strings.CutPrefix(r.Credentials, "file:"); isFile && !filepath.IsAbs(path) && !strings.HasPrefix(path, "~") {
		r.Credentials = "file:" + filepath.Join(dir, path)
	}
	r.PriceList.Currency = strings.ToUpper(r.PriceList.Currency)
	for name, prices := range r.PriceList.Classes {
		class, archived := r.Class(name)
		if archived && class.Name != name {
			return fmt.Errorf("prices.classes.%s: write the class as %s", name, class.Name)
		}
		for tier := range prices.Tiers {
			if _, known := class.Tiers[tier]; !known && r.Prices == "" {
				return fmt.Errorf("prices.classes.%s.tiers.%s: the remote has no such class or tier; check the spelling, or describe it under classes", name, tier)
			}
		}
	}
	return errors.Join(r.Validate(), r.PriceList.Validate())
}
