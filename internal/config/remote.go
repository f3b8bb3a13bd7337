package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/provider/rest"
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

var (
	builtIn    = map[string]string{"s3": "s3", "oss": "oss", "obs": "obs", "gs": "gcs"}
	remoteName = regexp.MustCompile(`^[a-z][a-z0-9+._-]{1,62}$`)
)

// settings is a remote's table as it was written, which tells an absent key from a zero.
type settings map[string]any

// mergeRemotes returns the built-in remotes and the file's own, each over its dialect's defaults.
func mergeRemotes(text []byte, own map[string]*Remote, dir string) (map[string]*Remote, error) {
	var written struct {
		Remotes map[string]settings `toml:"remotes"`
	}
	if err := toml.Unmarshal(text, &written); err != nil {
		return nil, withLine(text, err)
	}
	remotes := map[string]*Remote{}
	for _, name := range append(slices.Sorted(maps.Keys(own)), slices.Sorted(maps.Keys(builtIn))...) {
		if remotes[name] != nil {
			continue
		}
		remote, err := mergeRemote(name, cmp.Or(own[name], &Remote{}), written.Remotes[name], dir)
		if err != nil {
			return nil, fmt.Errorf("remotes.%s: %w", name, err)
		}
		remotes[name] = remote
	}
	return remotes, nil
}

func mergeRemote(name string, own *Remote, written settings, dir string) (*Remote, error) {
	remote, err := defaults(name, own, written)
	if err != nil {
		return nil, err
	}
	if err := written.checkUnits(""); err != nil {
		return nil, err
	}
	// Written out again, every table has a header, and so merges. An inline one would replace.
	text, err := toml.Marshal(written)
	if err == nil {
		err = toml.Unmarshal(text, remote)
	}
	if err != nil {
		return nil, err
	}
	remote.PriceList.Currency = strings.ToUpper(remote.PriceList.Currency)
	return remote, errors.Join(remote.locateKeys(dir), remote.checkEndpoint(), remote.Validate(), remote.checkPrices(own.PriceList))
}

func defaults(name string, own *Remote, written settings) (*Remote, error) {
	if !remoteName.MatchString(name) {
		return nil, errors.New("the name is used as a scheme, so it must be two or more lower-case letters, digits, dots or dashes, and start with a letter")
	}
	dialect := cmp.Or(strings.ToLower(own.Dialect), builtIn[name])
	if dialect == "" {
		return nil, fmt.Errorf("set dialect to one of %s", strings.Join(provider.Dialects(), ", "))
	}
	catalog, err := provider.Dialect(cmp.Or(builtIn[dialect], dialect))
	if err != nil {
		return nil, err
	}
	if written.has("price_list") {
		catalog.Prices = own.Prices
	}
	prices, err := pricing.Builtin(catalog.Prices)
	if err != nil {
		return nil, err
	}
	switch currency := own.PriceList.Currency; {
	case !written.has("prices"):
	case currency == "" && prices.Currency == "":
		return nil, errors.New(`its prices need a currency, such as currency = "EUR"`)
	case currency != "" && !strings.EqualFold(currency, prices.Currency):
		// The built-in figures mean nothing in another currency.
		prices = pricing.List{Source: FileName}
	default:
		prices.Source = FileName + ", over " + prices.Source
	}
	prices.Remote = name
	return &Remote{Dialect: dialect, Catalog: catalog, PriceList: prices}, nil
}

// has ignores the letter case, as the decoder does.
func (s settings) has(key string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(s)), func(other string) bool { return strings.EqualFold(key, other) })
}

// checkUnits refuses a bare number for a tier's time, which the decoder would take for nanoseconds.
func (s settings) checkUnits(prefix string) error {
	for _, key := range slices.Sorted(maps.Keys(s)) {
		switch value := s[key].(type) {
		case map[string]any:
			if err := settings(value).checkUnits(prefix + key + "."); err != nil {
				return err
			}
		case int64:
			if value != 0 && (strings.EqualFold(key, "earliest") || strings.EqualFold(key, "latest")) {
				return fmt.Errorf(`%s%s needs a unit, as in "%dh" or "%[3]dm"`, prefix, key, value)
			}
		}
	}
	return nil
}

func (r *Remote) locateKeys(dir string) error {
	if _, err := rest.ParseSource(r.Credentials); err != nil {
		return errors.New(`credentials says where the keys are: "env:PREFIX", "profile:NAME", "file:PATH" or "none"`)
	}
	path, isFile := strings.CutPrefix(r.Credentials, "file:")
	if !isFile {
		return nil
	}
	path, err := locate(dir, path)
	r.Credentials = "file:" + path
	return err
}

// checkEndpoint quotes no value, since an address may hold a password.
func (r *Remote) checkEndpoint() error {
	r.Endpoint, r.Region = strings.TrimSpace(r.Endpoint), strings.TrimSpace(r.Region)
	if r.Endpoint == "" {
		return nil
	}
	address := r.Endpoint
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	if parsed, err := url.Parse(address); err != nil || parsed.Host == "" || parsed.Scheme != "https" && parsed.Scheme != "http" {
		return errors.New(`endpoint must be an address, such as "https://s3.example.com"`)
	}
	return nil
}
