package engine

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"
	"github.com/temporalio/ui-server/v2/server/config"
	"github.com/temporalio/ui-server/v2/server/route"
	"github.com/temporalio/ui-server/v2/ui"
)

// DefaultUIPort is the customary port of Temporal's web UI.
const DefaultUIPort = 8233

// UIOptions configure the web UI, which listens on loopback and has no login.
type UIOptions struct {
	// Address is the Temporal frontend to show. Engine.ServeUI sets it itself.
	Address string
	// Namespace is the one that the UI opens on, Namespace if empty.
	Namespace string
	// Port is the port to prefer, DefaultUIPort if zero. When it is taken, the UI uses another.
	Port int
	// AllowedHosts are the host names, besides localhost, under which a reverse
	// proxy may serve the UI.
	AllowedHosts []string
	// Logger receives the HTTP server's errors. Nil discards them.
	Logger *slog.Logger
}

// UI is a running web UI.
type UI struct {
	address string
	server  *http.Server
	relay   *proxy
}

// ServeUI serves the web UI for this engine, and follows it from host to host.
func (e *Engine) ServeUI(options UIOptions) (*UI, error) {
	// The UI accepts an address but no dialer, so give it the address of a proxy
	// that uses the engine's dialer.
	listener, err := listenOnFirstFree()
	if err != nil {
		return nil, fmt.Errorf("serve the web UI: %w", err)
	}
	options.Address = listener.Addr().String()
	options.Logger = cmp.Or(options.Logger, e.options.Logger)
	web, err := ServeUI(options)
	if err != nil {
		listener.Close()
		return nil, err
	}
	web.relay = newProxy(listener, func(ctx context.Context, _ net.Conn) (net.Conn, error) { return e.dial(ctx) })
	go web.relay.serve()
	return web, nil
}

// ServeUI serves the web UI for the Temporal server at options.Address, until Close.
func ServeUI(options UIOptions) (*UI, error) {
	if err := checkPort(options.Port); err != nil {
		return nil, err
	}
	routes, err := uiRoutes(options)
	if err != nil {
		return nil, fmt.Errorf("set up the web UI: %w", err)
	}
	listener, err := listenOnFirstFree(cmp.Or(options.Port, DefaultUIPort))
	if err != nil {
		return nil, fmt.Errorf("serve the web UI: %w", err)
	}
	logger := cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	web := &UI{address: listener.Addr().String(), server: &http.Server{
		Handler:           onlyHosts(options.AllowedHosts, http.NewCrossOriginProtection().Handler(routes)),
		ReadHeaderTimeout: time.Minute,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelError),
	}}
	go func() { _ = web.server.Serve(listener) }()
	return web, nil
}

// Address is where the UI listens, as 127.0.0.1:PORT.
func (u *UI) Address() string { return u.address }

// URL is the UI's front page.
func (u *UI) URL() string { return "http://" + u.address }

// Close stops serving.
func (u *UI) Close() {
	u.server.Close()
	if u.relay != nil {
		u.relay.close()
	}
}

// uiRoutes assembles the UI's handlers directly. The UI's own server would bind
// the port itself, exit the process if the port is taken, and accept any Host
// header.
func uiRoutes(options UIOptions) (http.Handler, error) {
	settings := &config.Config{
		TemporalGRPCAddress: options.Address,
		DefaultNamespace:    cmp.Or(options.Namespace, Namespace),
		EnableUI:            true,
		DisableNewsFetch:    true,
	}
	provider, err := config.NewConfigProviderWithRefresh(settings)
	if err != nil {
		return nil, err
	}
	assets, err := ui.Assets()
	if err != nil {
		return nil, err
	}
	if assets, err = fs.Sub(assets, "local"); err != nil {
		return nil, err
	}

	routes := echo.New()
	routes.Logger.SetOutput(io.Discard)
	routes.Use(middleware.Secure())
	route.SetHealthRoute(routes)
	route.SetRenderRoute(routes, "/")
	if err := route.SetAPIRoutes(routes, provider, nil); err != nil {
		return nil, err
	}
	return routes, route.SetUIRoutes(routes, "", assets, provider)
}

// onlyHosts rejects unknown Host headers. That prevents DNS rebinding, by which
// a web page reaches a loopback port under the page's own host name.
func onlyHosts(allowed []string, next http.Handler) http.Handler {
	names := []string{"localhost", "127.0.0.1", "::1"}
	for _, host := range allowed {
		names = append(names, hostName(host))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !slices.Contains(names, hostName(r.Host)) {
			const message = "This UI answers only to localhost and to the hosts that it was told to allow."
			http.Error(w, message, http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func hostName(hostPort string) string {
	return strings.ToLower((&url.URL{Host: hostPort}).Hostname())
}
