package conformance

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/sim"
)

// benchmark repeats a call against a server that replays the simulator's first answer to it, so
// that the time is the adapter's and net/http's, on both ends of the connection.
func benchmark(b *testing.B, prepare func(*fixture) func() error) {
	for _, p := range clouds {
		b.Run(p.dialect, func(b *testing.B) {
			r := p.start(b)
			call := prepare(r)
			var first sync.Once
			answer := httptest.NewRecorder()
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				first.Do(func() { r.cloud.ServeHTTP(answer, request) })
				for name, values := range answer.Header() {
					w.Header()[name] = values
				}
				w.WriteHeader(answer.Code)
				_, _ = w.Write(answer.Body.Bytes())
			}))
			defer server.Close()
			r.connect(b, provider.Connection{Endpoint: server.URL})
			require.NoError(b, call())
			b.ReportAllocs()
			for b.Loop() {
				if err := call(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkOpen32KiB(b *testing.B) {
	benchmark(b, func(r *fixture) func() error {
		object := r.put(b, sim.Object{Key: "photos/2026/000001.jpg", Size: 32 << 10})
		return func() error {
			body, err := r.Open(b.Context(), object, provider.Span{})
			if err != nil {
				return err
			}
			defer body.Close()
			_, err = io.Copy(io.Discard, body)
			return err
		}
	})
}

func BenchmarkRestore(b *testing.B) {
	benchmark(b, func(r *fixture) func() error {
		call := provider.Call{Object: stat(b, r, r.freeze("photos/2026/000001.jpg", nil)), Tier: "bulk", Days: 3}
		return func() error {
			_, err := r.Restore(b.Context(), call)
			return err
		}
	})
}

func BenchmarkList1000(b *testing.B) {
	benchmark(b, func(r *fixture) func() error {
		for i := range provider.PageSize {
			key := fmt.Sprintf("photos/2026/%06d.jpg", i)
			r.cloud.Put(bucket, sim.Object{Key: key, Size: 100, Class: r.class, RestoredFor: sim.Day})
		}
		return func() error {
			_, err := r.List(b.Context(), provider.Query{Bucket: bucket})
			return err
		}
	})
}
