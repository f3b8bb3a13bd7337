package rest

import (
	"cmp"
	"net"
	"net/url"
	"regexp"
	"strings"

	"github.com/thaw-restore/thaw/internal/provider"
)

// anyRegion signs requests to a server that has no regions.
const anyRegion = "us-east-1"

var regionName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

// Site is where calls go.
type Site struct {
	// URL is nil where AWS's rules make it from the region.
	URL       *url.URL
	Region    string
	PathStyle bool

	wire    provider.Wire
	pattern *regexp.Regexp
}

// Locate settles a remote's site from what was asked for, by flag or variable, and from what the
// cloud's own tool has saved.
func Locate(conn provider.Connection, asked, saved provider.Settings) (Site, error) {
	wire := conn.Catalog.Wire
	pattern, err := regexp.Compile(wire.RegionPattern)
	if err != nil {
		return Site{}, Errorf(provider.Rejected, "wire.region_pattern: %v", err)
	}
	site := Site{Region: cmp.Or(asked.Region, saved.Region, wire.DefaultRegion), wire: wire, pattern: pattern}
	if site.Region != "" && !regionName.MatchString(site.Region) {
		return Site{}, Errorf(provider.Rejected, "%q is not a region; give its short name, such as eu-west-1", site.Region)
	}
	endpoint := cmp.Or(asked.Endpoint, saved.Endpoint, site.usualEndpoint())
	if endpoint == "" && wire.AWSEndpoints {
		site.PathStyle = conn.PathStyle || wire.PathStyle
		return site, nil
	}
	if endpoint == "" {
		return Site{}, noEndpoint(conn.Catalog)
	}
	if site.URL, err = parseEndpoint(endpoint); err != nil {
		return Site{}, err
	}
	site.PathStyle = conn.PathStyle || wire.PathStyle || isAddress(site.URL.Hostname())
	return site.withRegion(asked), nil
}

func (s Site) withRegion(asked provider.Settings) Site {
	named := s.RegionOf(s.URL.Hostname())
	switch {
	case asked.Region != "" && asked.Endpoint == "" && named != "":
		// A region asked for now beats the one in a saved endpoint.
		s, _ = s.In(asked.Region)
	case named != "" && (asked.Region == "" || s.domain() != ""):
		// A cloud's host accepts no signature but its own region's.
		s.Region = named
	}
	s.Region = cmp.Or(s.Region, anyRegion)
	return s
}

func (s Site) usualEndpoint() string {
	template := cmp.Or(s.wire.RegionEndpoints[s.Region], s.wire.EndpointTemplate)
	if s.Region == "" && strings.Contains(template, "{region}") {
		return ""
	}
	return strings.ReplaceAll(template, "{region}", s.Region)
}

func noEndpoint(catalog provider.Catalog) error {
	mend := "set the remote's endpoint"
	if catalog.Wire.EndpointTemplate != "" {
		mend += " or region"
	}
	if env := catalog.Wire.Env; env.Endpoint != "" && env.Region != "" {
		mend = "set " + env.Endpoint + " or " + env.Region
	}
	return Errorf(provider.Rejected, "no endpoint is known for %s; %s, or pass --endpoint-url", catalog.Title, mend)
}

// parseEndpoint never repeats its input, which may hold a password.
func parseEndpoint(text string) (*url.URL, error) {
	text = strings.TrimSpace(text)
	bare := !strings.Contains(text, "://")
	if bare {
		text = "https://" + text
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return nil, Errorf(provider.Rejected, "the endpoint is not a URL; write it as https://host or http://host:port")
	}
	if parsed.User != nil || parsed.RawQuery != "" || parsed.Fragment != "" {
		return nil, Errorf(provider.Rejected, "the endpoint may not hold a user, a password or a query; give keys as credentials")
	}
	host := strings.TrimSuffix(strings.ToLower(parsed.Hostname()), ".")
	if bare && (host == "localhost" || net.ParseIP(host).IsLoopback()) {
		parsed.Scheme = "http"
	}
	usualPort := map[string]string{"http": "80", "https": "443"}[parsed.Scheme]
	host = strings.TrimSuffix(net.JoinHostPort(host, cmp.Or(parsed.Port(), usualPort)), ":"+usualPort)
	return &url.URL{Scheme: parsed.Scheme, Host: host, Path: strings.TrimRight(parsed.Path, "/")}, nil
}

func isAddress(host string) bool { return host == "localhost" || net.ParseIP(host) != nil }

// domain returns which of the cloud's own domains the site is in, if any.
func (s Site) domain() string {
	for _, domain := range s.wire.Domains {
		if s.URL == nil || strings.HasSuffix("."+s.URL.Hostname(), "."+domain) {
			return domain
		}
	}
	return ""
}

// RegionOf returns the region that a host's name shows, if any.
func (s Site) RegionOf(host string) string {
	if match := s.pattern.FindStringSubmatch(host); len(match) > 1 {
		return match[1]
	}
	return ""
}

// In returns the same service in another region, and whether that is a move. The host changes only
// within the cloud's own domain, so no answer can lead signed requests elsewhere.
func (s Site) In(region string) (Site, bool) {
	if !regionName.MatchString(region) {
		return s, false
	}
	before := s
	s.Region = region
	if s.URL != nil && s.domain() != "" {
		if named := s.RegionOf(s.URL.Hostname()); named != "" {
			moved := *s.URL
			moved.Host = strings.Replace(moved.Host, named, region, 1)
			s.URL = &moved
		} else if s.wire.AWSEndpoints {
			s.URL = nil
		}
	}
	return s, region != before.Region
}

// Endpoint returns the URL, or "" where it is the cloud's own.
func (s Site) Endpoint() string {
	if s.URL == nil || s.domain() != "" {
		return ""
	}
	return s.URL.String()
}

// Identity names the service, however its endpoint was spelled.
func (s Site) Identity() string {
	domain := s.domain()
	switch {
	case domain != "" && s.wire.RegionalBuckets:
		return s.Region + "." + domain
	case s.URL == nil || domain != "":
		return domain
	case s.URL.Hostname() == "localhost":
		return strings.Replace(s.URL.String(), "localhost", "127.0.0.1", 1)
	}
	return s.URL.String()
}
