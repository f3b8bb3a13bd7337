// Package minio runs MinIO, as an independent S3 implementation for tests. A
// second MinIO server is its remote tier GLACIER.
//
// The program is the one that THAW_TEST_MINIO names, or else minio on PATH. Without it a test is
// skipped, and fails instead when CI=true.
//
// MinIO serves an archived object without a restore, so a test must call
// Restored to verify that one happened.
package minio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/testenv/offline"
)

// Bucket exists on every server. It starts empty, and is not versioned.
const Bucket = "data"

const (
	accessKey = "thawtestkey"
	secretKey = "thawtestsecret"
	region    = "us-east-1"
	// tierName is the storage class of objects in the remote tier.
	tierName = "GLACIER"

	timeout = 3 * time.Minute
	// portAttempts allows for another process taking a free port before MinIO binds it.
	portAttempts = 3
)

// Server is the MinIO that a test talks to.
type Server struct {
	URL string
	// Client is for operations that have no helper method.
	Client *s3.Client

	archiving sync.Mutex
}

// Start runs both servers until the test ends.
func Start(tb testing.TB) *Server {
	tb.Helper()
	program, err := exec.LookPath(cmp.Or(os.Getenv("THAW_TEST_MINIO"), "minio"))
	if err != nil && os.Getenv("CI") != "true" {
		tb.Skipf("MinIO is not installed; put it on PATH or name it in THAW_TEST_MINIO: %v", err)
	}
	require.NoError(tb, err, "CI needs MinIO; put it on PATH or name it in THAW_TEST_MINIO")

	cold, hot := launch(tb, program), launch(tb, program)
	cold.CreateBucket(tb, Bucket, false)
	hot.CreateBucket(tb, Bucket, false)
	await(tb, "the remote tier to be added", func() error { return addTier(tb.Context(), hot.URL, cold.URL) })
	return hot
}

// Env returns the variables, as NAME=value, that point thaw's s3 remote at the server.
func (s *Server) Env() []string {
	return append(offline.Env(),
		"AWS_ENDPOINT_URL="+s.URL, "AWS_REGION="+region,
		"AWS_ACCESS_KEY_ID="+accessKey, "AWS_SECRET_ACCESS_KEY="+secretKey,
	)
}

func launch(tb testing.TB, program string) *Server {
	tb.Helper()
	var url string
	var err error
	for range portAttempts {
		if url, err = run(tb, program); err == nil {
			break
		}
	}
	require.NoError(tb, err)
	return &Server{URL: url, Client: s3.New(s3.Options{
		BaseEndpoint: &url, Region: region, UsePathStyle: true,
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return credentials, nil
		}),
	})}
}

var credentials = aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey}

func run(tb testing.TB, program string) (url string, err error) {
	tb.Helper()
	address, err := freeAddress()
	if err != nil {
		return "", err
	}
	dir := tb.TempDir()
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return "", err
	}
	defer log.Close()
	cmd := exec.Command(program, "server",
		"--certs-dir", filepath.Join(dir, "certs"), "--address", address, filepath.Join(dir, "data"))
	cmd.Env = append(offline.Env(),
		"HOME="+dir, "MINIO_ROOT_USER="+accessKey, "MINIO_ROOT_PASSWORD="+secretKey, "MINIO_CI_CD=on",
		"MINIO_UPDATE=off", "MINIO_BROWSER=off", "MINIO_CALLHOME_ENABLE=off",
	)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, killWithParent()
	if err := cmd.Start(); err != nil {
		return "", err
	}
	alive, ended := context.WithCancel(context.Background())
	go func() {
		_ = cmd.Wait()
		ended()
	}()
	tb.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-alive.Done()
	})
	url = "http://" + address
	if err := poll(alive, func() error { return healthy(alive, url) }); err != nil {
		output, _ := os.ReadFile(log.Name())
		return "", fmt.Errorf("start MinIO: %w\n%s", err, output)
	}
	return url, nil
}

func healthy(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodHead, url+"/minio/health/cluster", nil)
	if err != nil {
		return err
	}
	return send(request)
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func await(tb testing.TB, what string, check func() error) {
	tb.Helper()
	require.NoError(tb, poll(tb.Context(), check), "waiting for %s", what)
}

func poll(ctx context.Context, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return errors.Join(ctx.Err(), err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}
