package engine

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const workflowsPath = "/api/v1/namespaces/default/workflows"

func fetch(t require.TestingT, method, url string, headers ...string) (int, string) {
	request, err := http.NewRequest(method, url, strings.NewReader(""))
	require.NoError(t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
		if name == "Host" {
			request.Host = value
		}
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(body)
}

func TestUI(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	host := spawn(t, dir, idles).ready(t)
	e := open(t, testOptions(dir))
	start(t, connect(t, e), "shown", steps, 0, time.Hour)
	web, err := e.ServeUI(UIOptions{Port: AnyPort, AllowedHosts: []string{"Thaw.example:443"}})
	require.NoError(t, err)
	defer web.Close()
	requireShows := func(t *testing.T, web *UI) {
		require.EventuallyWithT(t, func(check *assert.CollectT) {
			_, body := fetch(check, http.MethodGet, web.URL()+workflowsPath)
			require.Contains(check, body, `"shown"`)
		}, testTimeout, 5*poll)
	}

	t.Run("serves its pages, with news and version checks off", func(t *testing.T) {
		_, page := fetch(t, http.MethodGet, web.URL()+"/namespaces/default/workflows")
		require.Contains(t, page, "<html")
		_, settings := fetch(t, http.MethodGet, web.URL()+"/api/v1/settings")
		require.Contains(t, settings, `"DisableNewsFetch":true`)
		require.Contains(t, settings, `"NotifyOnNewVersion":false`)
		requireShows(t, web)
	})

	t.Run("answers only to its own names", func(t *testing.T) {
		for name, want := range map[string]int{
			"localhost:8233": http.StatusOK, "LOCALHOST": http.StatusOK,
			"[::1]:9000": http.StatusOK, "thaw.example": http.StatusOK,
			"other.example:8233": http.StatusForbidden, "localhost.other.example": http.StatusForbidden,
		} {
			for _, path := range []string{"/", workflowsPath} {
				status, _ := fetch(t, http.MethodGet, web.URL()+path, "Host: "+name)
				require.Equal(t, want, status, name+path)
			}
		}
	})

	t.Run("accepts actions only from its own pages", func(t *testing.T) {
		cancel := web.URL() + workflowsPath + "/shown/cancel"
		status, _ := fetch(t, http.MethodPost, cancel, "Sec-Fetch-Site: cross-site")
		require.Equal(t, http.StatusForbidden, status)
		status, body := fetch(t, http.MethodPost, cancel, "Sec-Fetch-Site: same-origin")
		require.Equal(t, http.StatusOK, status, body)
	})

	t.Run("falls back from a busy port", func(t *testing.T) {
		busy, err := listenOnFirstFree()
		require.NoError(t, err)
		defer busy.Close()
		second, err := ServeUI(UIOptions{Address: e.Address(), Port: portOf(busy)})
		require.NoError(t, err)
		defer second.Close()
		require.NotEqual(t, busy.Addr().String(), second.Address())
		requireShows(t, second)
	})

	t.Run("follows a takeover", func(t *testing.T) {
		host.kill(t)
		requireShows(t, web)
	})
}
